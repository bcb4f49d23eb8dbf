#!/usr/bin/env bash
# Runs the demo from a wheel and from a git URL, outside the checkout: tests/installs.sh PYTHON
# The wheel's install is read-only, and starts two first runs at once. Both hold the last commit.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
python=$("$1" -c 'import sys; print(sys.executable)')
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT
cd "$work"

"$python" -m venv env
env/bin/pip wheel --quiet --no-deps --wheel-dir dist "git+file://$repository"
env/bin/pip install --quiet dist/*.whl
chmod -R a-w env

# Root may write anywhere, unless it gives that up.
plain=(env HOME="$work/home" XDG_CACHE_HOME="$work/home/.cache")
if [ "$(id -u)" = 0 ]; then plain+=(setpriv --bounding-set=-dac_override); fi
mkdir home
if "${plain[@]}" touch env/probe 2>/dev/null; then echo "The install is not read-only."; exit 1; fi

"${plain[@]}" env/bin/bayescredit demo --out first & first=$!
"${plain[@]}" env/bin/bayescredit demo --out second
wait "$first"

chmod -R u+w env
env/bin/pip uninstall --quiet --yes bayescredit
env/bin/pip install --quiet "git+file://$repository"
"${plain[@]}" env/bin/bayescredit demo --out third

cmp first/risk_premium.csv second/risk_premium.csv
cmp first/risk_premium.csv third/risk_premium.csv
test -s first/report.html -a -s second/report.html -a -s third/report.html
echo "The three demos ran on $("$python" --version), and gave the same premium."
