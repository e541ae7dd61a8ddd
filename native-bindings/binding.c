// The module's entry point. It keeps no global state, so any number of threads can load it.
#include "binding.h"

bool call_begin(struct call *call, napi_env env, napi_callback_info info, int ints) {
  size_t count = MAX_ARGUMENTS;
  call->env = env;
  if (napi_get_cb_info(env, info, &count, call->values, NULL, &call->data) != napi_ok) return false;
  for (int i = 0; i < ints; i++) {
    if (napi_get_value_int32(env, call->values[i], &call->ints[i]) != napi_ok) {
      napi_throw_type_error(env, NULL, "expected a number");
      return false;
    }
  }
  return true;
}

void *array_data(napi_env env, napi_value value, napi_typedarray_type type, size_t least_bytes,
                 size_t *bytes) {
  napi_typedarray_type actual;
  size_t length;
  void *data;
  if (napi_get_typedarray_info(env, value, &actual, &length, &data, NULL, NULL) == napi_ok &&
      actual == type) {
    if (type == napi_int32_array) length *= sizeof(int32_t);
    if (bytes) *bytes = length;
    if (length >= least_bytes && length <= INT32_MAX) return data;
  }
  napi_throw_type_error(env, NULL, "expected a typed array of another type or size");
  return NULL;
}

napi_value int_value(napi_env env, int value) {
  napi_value result = NULL;
  napi_create_int32(env, value, &result);
  return result;
}

NAPI_MODULE_INIT() {
  napi_property_descriptor methods[] = {METHOD("createBatch", create_batch, NULL)};
  if (napi_define_properties(env, exports, COUNT_OF(methods), methods) != napi_ok) return NULL;
  return export_system_calls(env, exports) == napi_ok ? exports : NULL;
}
