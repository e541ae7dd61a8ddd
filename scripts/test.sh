#!/usr/bin/env bash
# Sets everything up, and runs the linter, the type checker and every test.
source "$(dirname "$0")/setup.sh" bird2 ethtool exabgp git iputils-ping tcpdump tshark
npm run --silent lint
npm run --silent typecheck
as_root npm run --silent test:sanitized
as_root npm test
