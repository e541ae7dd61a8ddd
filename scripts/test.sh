#!/usr/bin/env bash
# Sets everything up, and runs the linter, the type checker and every test.
source "$(dirname "$0")/setup.sh"

# Side by side, as each keeps only one core busy.
install_packages bird2 chromium clang ethtool exabgp git iputils-ping libclang-rt-dev socat systemd tcpdump tshark &
packages=$!
npm run --silent typecheck &
types=$!
npm run --silent lint
wait "$types"
wait "$packages"

# Unpacked and not installed, as its package would start a server.
export PATH="$PWD/.tools/prometheus/usr/bin:$PATH"
if ! command -v promtool >/dev/null; then
  mkdir -p .tools/prometheus
  (cd .tools/prometheus && apt-get download -qq prometheus && dpkg-deb --extract prometheus_*.deb .)
fi

# Every one of the many Node processes would read these certificates at its start, and only npm needs them.
[ -z "${NODE_EXTRA_CA_CERTS:-}" ] || export XTR_TEST_CA_CERTS="$NODE_EXTRA_CA_CERTS"
as_root npm run --silent test:sanitized
as_root node test/fuzz/run.js
as_root env -u NODE_EXTRA_CA_CERTS npm test
