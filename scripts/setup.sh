# Sourced by the other scripts: brings a fresh Debian machine as far as a built xtr.
# Its arguments are further Debian packages to install.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# Building is done as the caller; only packages and namespaces need root.
as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo env "PATH=$PATH:/usr/sbin:/sbin" "$@"; fi
}

install_packages() {
  local package missing=()
  for package in "$@"; do
    dpkg-query --show --showformat='${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
  done
  [ ${#missing[@]} = 0 ] && return
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends "${missing[@]}"
}

# The test tools need 20.19; xtr itself runs on any Node 20.
node_is_recent() {
  node -e 'const [major, minor] = process.versions.node.split(".").map(Number);
    process.exit(major > 22 || (major === 22 && minor >= 13) || (major === 20 && minor >= 19) ? 0 : 1)' 2>/dev/null
}

install_packages gcc libc6-dev iproute2 nftables "$@"
command -v npm >/dev/null || install_packages nodejs npm ca-certificates
PATH="$PWD/.tools/node_modules/node/bin:$PATH"
# Debian 12 has Node 18, so a newer one is taken from npm, for this checkout alone.
node_is_recent || npm install --prefix .tools --no-audit --no-fund node@22

[ node_modules/.package-lock.json -nt package-lock.json ] || npm ci --ignore-scripts --no-audit --no-fund
npm run --silent build
