#!/usr/bin/env bash
# Runs a shop, Prometheus, Alertmanager and Gatekeeper on loopback, and shows a bad release being switched off.
# With --manual it starts them and leaves the faults to you. GATEKEEPER names a binary to use instead of building one.
set -euo pipefail

fail() {
	echo "run.sh: $*" >&2
	exit 1
}

[[ $* == "" || $* == --manual ]] || fail "usage: run.sh [--manual]"
alertmanager=$(command -v alertmanager || command -v prometheus-alertmanager || echo alertmanager)
missing=
for program in go git curl prometheus "$alertmanager"; do
	command -v "$program" >/dev/null || missing+=" $program"
done
[[ -z $missing ]] || fail "these programs are not on the PATH:$missing
On Debian or Ubuntu: apt install git curl prometheus prometheus-alertmanager. Go is at https://go.dev/dl/."

here=$(cd "$(dirname "$0")" && pwd)
dir=$(mktemp -d "${TMPDIR:-/tmp}/gatekeeper-example-XXXXXX")
names=() pids=()
clean_up() {
	trap '' INT TERM HUP PIPE
	((${#pids[@]} == 0)) || kill "${pids[@]}" 2>/dev/null || true
	wait
	rm -rf "$dir"
}
trap clean_up EXIT
trap 'exit 130' INT TERM HUP

scene() { printf '\n%s\n\n' "$*"; }
indent() { sed 's/^./   &/'; }

all_running() {
	local i
	for i in "${!pids[@]}"; do
		kill -0 "${pids[i]}" 2>/dev/null || fail "${names[i]} has ended:"$'\n'"$(tail "${names[i]}.log")"
	done
}

# await WHAT COMMAND... repeats the command until it succeeds.
await() {
	local what=$1 give_up=$((SECONDS + 180))
	shift
	until "$@"; do
		all_running
		((SECONDS < give_up)) || fail "gave up waiting for $what:"$'\n'"$(tail ./*.log)"
		sleep "${pause:-0.1}"
	done
}

# start NAME COMMAND... runs a server that picks a free port, and sets address from its log.
start() {
	local name=$1
	shift
	: >"$name.log"
	"$@" >>"$name.log" 2>&1 &
	names+=("$name") pids+=($!)
	await "$name to listen" listens "$name"
}
listens() { address=$(grep -i listening "$1.log" | grep -Eo '127\.0\.0\.1:[1-9][0-9]*' | tail -n 1); }

# configure FILE [FOLDER] copies one of the example's files, with this run's addresses and with its minutes cut to seconds.
configure() {
	sed -e "s/127.0.0.1:9090/$prometheus/; s/127.0.0.1:8080/${server-}/; s/127.0.0.1:9093/${alerts-}/; s/127.0.0.1:8000/${shop-}/" \
		-e 's/_interval: 15s/_interval: 1s/; s/\[5m\]/[10s]/g; s/for: 2m/for: 2s/; s/group_wait: 10s/group_wait: 0s/' "$here/$1" >"${2-.}/$1"
}

# token KIND NAME keeps a new token's secret in NAME.token, and sets id.
token() {
	local json
	json=$(./gatekeeper token create --kind "$1" --name "$2" --format json)
	grep -Eo 'gks_[^"]+' <<<"$json" >"$2.token"
	id=$(grep -Eo 'tok_[^"]+' <<<"$json")
}

query() {
	curl -fsS --noproxy '*' "http://$prometheus/api/v1/query" --data-urlencode "query=$1" | sed -n 's/.*"value":\[[^,]*,"\([^"]*\)".*/\1/p'
}
holds() { [[ -n $(query "$1") ]]; }

# errors prints the share of requests that fail, and sets percent.
errors() {
	percent=$(query 'round(100 * sum(increase(shop_errors_total[10s])) / sum(increase(shop_requests_total[10s]))) >= 0')
	[[ -n $percent ]] || return
	printf '   %3d%% of requests fail  %s%s\n' "$percent" "$(printf '%*s' "$percent" '' | tr ' ' '#')" "${1-}"
}
switched_off() {
	errors "$(! holds 'ALERTS{alertstate="firing"}' || echo '  the alert is firing')"
	[[ $(./gatekeeper audit --outcome accepted) == *disable_flag* ]]
}
recovered() { errors && ((percent <= 1)); }

echo "Building and starting everything in $dir"
go build -C "$here/app" -o "$dir/shop" main.go flags.go
if [[ -n ${GATEKEEPER-} ]]; then
	cp "$(command -v "$GATEKEEPER" || echo "$GATEKEEPER")" "$dir/gatekeeper"
else
	go build -C "$here/../.." -o "$dir/gatekeeper" ./cmd/gatekeeper
fi
cd "$dir"
export GATEKEEPER_HOME=$dir/home GIT_CONFIG_GLOBAL=/dev/null no_proxy=127.0.0.1
mkdir -m 700 home

# Each server needs another's address, so Prometheus starts with no config and reads it last.
: >prometheus.yml
start prometheus prometheus --config.file=prometheus.yml --storage.tsdb.path=prometheus.data --web.listen-address=127.0.0.1:0
prometheus=$address

configure gatekeeper.toml home
./gatekeeper namespace create acme/shop --manifest-format flagd --environment production.flagd.json=production >/dev/null
token write release-team
token read shop
token agent alertmanager
start gatekeeper ./gatekeeper serve --listen 127.0.0.1:0
server=$address
GATEKEEPER_TOKEN=$(<release-team.token)
export GATEKEEPER_TOKEN GATEKEEPER_URL=http://$server/api/v1/tenants/acme/namespaces/shop

cp -R "$here/flags" flags
sed "s/tok_REPLACE_ME/$id/" "$here/flags/agent-policies/alertmanager.toml" >flags/agent-policies/alertmanager.toml
./gatekeeper policy push flags >/dev/null
./gatekeeper manifest push flags --message "Add the shop's flags" >/dev/null

FLAGS_URL=$GATEKEEPER_URL/manifest/files/production.flagd.json FLAGS_TOKEN=$(<shop.token) start shop ./shop
shop=$address
(umask 077 && echo "http://$shop/slack" >home/slack.url)

configure alertmanager.yml
start alertmanager "$alertmanager" --config.file=alertmanager.yml --storage.path=alertmanager.data \
	--web.listen-address=127.0.0.1:0 --cluster.listen-address=
alerts=$address

configure rules.yml
configure prometheus.yml
await "Prometheus to be ready" grep -q "Server is ready" prometheus.log
kill -HUP "${pids[0]}"
await "the first measurements" holds 'min(flag:samples:5m) >= 2000'

if [[ $* == --manual ]]; then
	scene "Everything is running. Try these in another terminal."
	indent <<-END
		cd '$dir'
		export GATEKEEPER_HOME="\$PWD/home"
		curl -fsS -X POST http://$shop/fault/release    # or outage, or none
		./gatekeeper audit
		grep Slack shop.log

		Shop          http://$shop
		Prometheus    http://$prometheus
		Alertmanager  http://$alerts
		Gatekeeper    http://$server/ui, with the token in release-team.token

		Ctrl-C stops everything and removes the folder.
	END
	while :; do
		sleep 1
		all_running
	done
fi

scene "1. The shop is healthy. Half of its customers get checkout-redesign."
await "the error ratio" errors

scene "2. A bad release goes out: the code behind checkout-redesign now fails 30% of its requests."
curl -fsS --noproxy '*' -X POST "http://$shop/fault/release"
pause=1 await "the flag to be switched off" switched_off

scene "3. Alertmanager told Gatekeeper, which asked Prometheus itself and then made this commit."
git -c http.extraHeader="Authorization: Bearer $GATEKEEPER_TOKEN" clone --quiet "$GATEKEEPER_URL/manifest.git" clone
git -C clone show --format=%B --unified=2 | indent

scene "4. The shop polls its flags, and the errors leave Prometheus's window."
pause=1 await "the errors to fall" recovered

scene "5. The team has been told, and the other flags are as they were."
await "the notification" grep -q '^Slack: ' shop.log
sed -n '/^Slack: /,$p' shop.log | indent
