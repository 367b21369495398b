#!/usr/bin/env bash
# Installs the official Promises/A+ suite from the lock file, outside the checkout,
# and runs it against package future. It needs Go, Node.js and npm.
set -euo pipefail
cd "$(dirname "$0")"
command -v npm >/dev/null || { echo "aplus: Node.js and npm are needed" >&2; exit 1; }

dir=$(mktemp -d)
trap 'rm -rf "$dir"' EXIT
cp package.json package-lock.json suite.js "$(go env GOROOT)/lib/wasm/wasm_exec.js" "$dir"
GOOS=js GOARCH=wasm go build -o "$dir/bridge.wasm" .

cd "$dir"
npm ci --ignore-scripts --no-audit --no-fund --loglevel=error
node suite.js | tee report
grep -q ' 872 passing' report || { echo "aplus: want 872 passing" >&2; exit 1; }
