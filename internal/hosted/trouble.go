package hosted

import (
	"context"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
)

// A Cause is the kind of trouble with an upstream, for a hint or a metric's label.
type Cause string

// The causes. CauseOurs is a fault of this server's, such as its database.
const (
	CauseHostKey    Cause = "host_key"
	CauseCredential Cause = "credential"
	CauseBranch     Cause = "branch"
	CauseOurs       Cause = "server"
	CauseOther      Cause = "other"
)

// Causes lists them all.
func Causes() []Cause {
	return []Cause{CauseHostKey, CauseCredential, CauseBranch, CauseOurs, CauseOther}
}

// CauseOf goes by the words of an upstream's fault, which are all that a [Status] keeps.
func CauseOf(fault string) Cause {
	for _, known := range []struct {
		cause Cause
		words []string
	}{
		{CauseHostKey, []string{"the host's key"}},
		{CauseCredential, []string{
			"the credential", "the key's file", "beside the key", "GitHub App", "not pushed to",
			"token_file", "token_env", "unauthorized", "forbidden",
		}},
		{CauseBranch, []string{"has no branch"}},
	} {
		for _, words := range known.words {
			if strings.Contains(fault, words) {
				return known.cause
			}
		}
	}
	return CauseOther
}

// Cause is "" if the latest try did not fail.
func (s Status) Cause() Cause {
	switch {
	case s.Fault == "":
		return ""
	case !strings.HasPrefix(s.Fault, upstream.ErrUnavailable.Error()) && !strings.HasPrefix(s.Fault, upstream.ErrGitHost.Error()):
		return CauseOurs
	}
	return CauseOf(s.Fault)
}

// Try tells the operator why the upstream could not be offered a rollback now.
func (r *Repo) Try(ctx context.Context) error {
	up, err := r.Upstream()
	if err == nil {
		err = up.Check(ctx)
	}
	if file := r.Namespace.Settings.Upstream.SigningKeyFile; err == nil && file != "" {
		_, err = signer(file)
	}
	return err
}
