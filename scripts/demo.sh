#!/usr/bin/env bash
# Sets everything up, and runs the demo.
source "$(dirname "$0")/setup.sh"
as_root node bin/xtr.js demo
