package upstream

import (
	"cmp"
	"errors"
	"os/exec"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// What git and its hosts print, made fit for a pusher and a channel.

var (
	noise = pattern(`^(Enumerating|Counting|Compressing|Writing|Receiving|Resolving|Unpacking|Delta compression|Total \d|To |From |Done$|error:$|hint:|@@@|` +
		`error: failed to push some refs|Please make sure you have|and the repository exists|fatal: Could not read from remote|warning: core\.fsync)`)
	denied = pattern(`Authentication failed|could not read (Username|Password)|returned error: 40[13]|Permission denied \(|Access denied`)
)

func isDenied(said string) bool { return denied().MatchString(said) }

// words keeps the lines that say something, on one line.
func words(said string) string {
	var kept []string
	for line := range strings.Lines(said) {
		line = strings.TrimSpace(strings.TrimPrefix(line, "remote:"))
		if fields := strings.Split(line, "\t"); len(fields) == 3 {
			line = fields[2]
		}
		if line != "" && !noise().MatchString(line) {
			kept = append(kept, line)
		}
	}
	return safetext.Cut(safetext.Line(strings.Join(kept, "; ")), 800)
}

// explain names the cause of a call that failed. It does not wrap err, whose kind is not the pusher's business.
func (h host) explain(said string, err error) error {
	has := func(text string) bool { return strings.Contains(said, text) }
	cause := words(said)
	if _, exited := errors.AsType[*exec.ExitError](err); !exited || cause == "" {
		cause = strings.TrimSuffix(err.Error()+"; "+cause, "; ")
	}
	switch {
	case has("IDENTIFICATION HAS CHANGED"):
		cause = "the host's key is not the one in known_hosts; find out why it has changed before you replace it"
	case has("Host key verification failed"):
		cause = cmp.Or(h.knownHostsFault(), "the host's key is not in known_hosts; add the one that its operator publishes, and see --upstream-known-hosts")
	case isDenied(said) && h.keyFault() != "":
		cause = h.keyFault()
	case has("UNPROTECTED PRIVATE KEY"):
		cause = "ssh ignores the key's file because others may read it; run chmod 600 on it"
	case has("could not read Username") && h.TokenFile+h.TokenEnv != "":
		cause = "the credential is missing, wrong or expired, or lacks a permission; its file or variable must hold the token alone, with no quotes"
	case isDenied(said):
		cause = "the credential is missing, wrong or expired, or lacks a permission: " + cause
	case has("couldn't find remote ref"):
		cause = "it has no branch " + h.Branch
	case has("returned error: 30"):
		cause = "it answers with a redirect, which is not followed; give the repository's present address, ending in .git"
	}
	return errors.New(cause)
}

// answer reads what git said of a push. The flag is trusted and not the prose: GitHub lists the rules that a push has bypassed, too.
func (h host) answer(refspec, said string, err error) Answer {
	for line := range strings.Lines(said) {
		switch fields := strings.Split(strings.TrimRight(line, "\n"), "\t"); {
		case len(fields) != 3 || fields[1] != refspec:
		case fields[0] == " " || fields[0] == "=":
			return Answer{}
		case fields[0] == "!" && lostRace().MatchString(fields[2]):
			return Answer{Moved: true, Unclear: errors.New(words(said))}
		case fields[0] == "!" && strings.HasPrefix(fields[2], "[remote rejected]") && !hostFailed().MatchString(said):
			return Answer{Refusal: []decision.Reason{{Message: "the git host refused the commit: " + words(said), Hint: refusalHint(said)}}}
		}
	}
	return Answer{Unclear: h.explain(said, cmp.Or(err, errors.New("git did not say that the branch moved")))}
}

func refusalHint(said string) string {
	if pattern(`unverified commit|signature|\b(un)?signed`)().MatchString(said) {
		return "the branch takes only signed commits; have the operator set --signing-key-file and --committer-email"
	}
	return "have the operator let the server's credential push this change to the protected branch, and then ask again; until then a person must make it"
}
