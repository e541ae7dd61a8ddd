// Helpers for the functions that JavaScript calls. src/host/binding.ts is their typed face.
#pragma once

#include <node_api.h>
#include <stdbool.h>

enum { MAX_ARGUMENTS = 5 };

struct call {
  napi_env env;
  napi_value values[MAX_ARGUMENTS];
  int32_t ints[MAX_ARGUMENTS];
  void *data;
};

// Reads the arguments, of which the first `ints` must be numbers. On failure an exception is pending.
bool call_begin(struct call *call, napi_env env, napi_callback_info info, int ints);

// The memory of a typed array of at least `least_bytes`, or NULL with an exception pending.
void *array_data(napi_env env, napi_value value, napi_typedarray_type type, size_t least_bytes,
                 size_t *bytes);

napi_value int_value(napi_env env, int value);

napi_value create_batch(napi_env env, napi_callback_info info);
napi_status export_system_calls(napi_env env, napi_value exports);

#define METHOD(name, function, data) \
  { name, NULL, function, NULL, NULL, NULL, napi_enumerable, data }
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))
