package hooks

import (
	"io"
	"os"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

const scriptHeader = "#!/bin/sh\n# Written by \"gatekeeper install\"; \"gatekeeper uninstall\" takes it away.\n"

// The parts of a script. Unless there is a hook to chain, they use only shell
// built-ins before exec: they run on every push.
const (
	failPart = `fail() {
	printf '@PREFIX@gatekeeper: fault: %s, so @EFFECT@\n' "$1" >&2
	printf '@PREFIX@  hint: on the server, run "gatekeeper install" for this repository again\n' >&2
	exit 3
}
case $0 in /*) here=${0%/*} ;; */*) here=$PWD/${0%/*} ;; *) here=$PWD ;; esac
`
	repoPart = `case ${GIT_DIR:-.} in .) state=$PWD ;; /*) state=$GIT_DIR ;; *) state=$PWD/$GIT_DIR ;; esac
if [ -f "$state/commondir" ]; then
	IFS= read -r common <"$state/commondir"
	case $common in /*) state=$common ;; *) state=$state/$common ;; esac
fi
`
	// A hook need not read its input. Where git ignores SIGPIPE, printf would report that to the pusher.
	feed = `printf %s "$input" 2>/dev/null |`
	// Other repositories may share the folder. One that was never installed
	// passes, unless the script is in its own hooks folder and there for no other.
	chainPart = `gated() {
	[ -e "$state/gatekeeper.install" ] || [ -e "$state/gatekeeper.toml" ] && return
	set -- "$here"/.gatekeeper-repo-*
	[ ! -e "$1" ] && [ ! -L "$state/hooks" ] && [ ! -L "$state/hooks/@HOOK@" ] && [ "$0" -ef "$state/hooks/@HOOK@" ]
}
if [ -x "$here/@KEPT@" ]; then
	# The earlier hook runs under its own name, among links to its neighbours.
	view=$here/@VIEW@
	for file in "$here"/*; do
		file=${file##*/}
		[ -L "$view/$file" ] || [ -e "$view/$file" ] || ln -s "@BACK@/$file" "$view/$file" 2>/dev/null
	done
	gated || exec "$view/@HOOK@" "$@"
	input=$(cat && echo .) || fail "the hook input is unreadable"
	input=${input%.}
	` + feed + ` "$view/@HOOK@" "$@"@ONFAIL@
	run() { ` + feed + ` @PIPED@ }
else
	gated || exit 0
	run() { @DIRECT@ }
fi
`
	recordPart = `[ -r "$state/gatekeeper.install" ] || fail "$state/gatekeeper.install is missing or unreadable"
IFS= read -r binary <"$state/gatekeeper.install"
binary=${binary#binary=}
`
	checkPart = `[ -f "$binary" ] && [ -x "$binary" ] || fail "the binary $binary is missing or not executable"
[ -r "$state/gatekeeper.toml" ] || fail "the settings file $state/gatekeeper.toml is missing or unreadable"
`
	call = `"$binary" hook @HOOK@ --settings "$state/gatekeeper.toml"`
	// The binary prints its exit status and closes its streams, so git goes on while it stays.
	// A shell gives a background command no input, so that comes by way of descriptor 3.
	lingerPart = `exec 3<&0
answer=$(run ` + call + ` --linger "$PPID")
case $answer in [0-3]) exit "$answer" ;; esac
fail "the binary $binary ended without an answer"
`
)

// script returns the text of a hook. It holds nothing about one repository,
// so every repository that shares the folder writes the same text.
func (s site) script(hook string) []byte {
	effect, onFail := "the push is blocked", " || exit"
	if hook == postReceive {
		effect, onFail = "the push is not recorded yet", ""
	}
	prefix, run, body := "", "exec", repoPart+recordPart
	switch {
	case s.source == GitHub:
		body = "state=$here\nbinary=$here/" + bundledBinary + "\n"
	case s.source == GitLab:
		prefix, body = "GL-HOOK-ERR: ", "state=$here/..\n"+recordPart
	case s.chains():
		run, body = "run", repoPart+chainPart+recordPart
		if !isOwnHooks(s.hooks) {
			body = "[ ! -L \"$0\" ] || here=@HERE@\n" + body // gitolite links to the script
		}
	}
	// The push is on record already, so nobody need wait for it to be settled.
	// A forge may kill what its hooks leave behind.
	last, piped, direct := run+" "+call+"\n", `"$@";`, `exec "$@";`
	if s.lingers {
		last, piped, direct = lingerPart, `exec "$@" 3<&- &`, `exec "$@" <&3 3<&- &`
	} else if hook == postReceive && s.chains() {
		last = "exec " + call + " --background </dev/null >/dev/null 2>&1 &\n"
	}
	view, back := viewDir(s.hooks)
	return []byte(strings.NewReplacer(
		"@HOOK@", hook, "@PREFIX@", prefix, "@EFFECT@", effect, "@ONFAIL@", onFail, "@PIPED@", piped, "@DIRECT@", direct,
		"@KEPT@", keptPrefix+hook, "@VIEW@", view, "@BACK@", back, "@HERE@", safetext.ShellWord(s.hooks),
	).Replace(scriptHeader + failPart + body + checkPart + last))
}

// isScript reports whether text is the script of this hook. An older install's, whose printf is not silenced, gates as well.
func (s site) isScript(hook string, text []byte) bool {
	return strings.ReplaceAll(string(text), `printf %s "$input" |`, feed) == string(s.script(hook))
}

func isOurs(path string) bool {
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	head := make([]byte, len(scriptHeader))
	_, err = io.ReadFull(f, head)
	return err == nil && string(head) == scriptHeader
}
