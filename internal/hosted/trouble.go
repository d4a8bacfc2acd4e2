package hosted

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/store"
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

// stuckNotice is how often a team hears that a policy's rollbacks cannot reach the git host.
const stuckNotice = 5 * time.Minute

// Stuck tells an agent's team if the cause of its failure is that a git host cannot be reached.
func (n *Namespace) Stuck(ctx context.Context, entry string, pusher gate.Pusher, wanted decision.Request, cause error) error {
	if !n.Settings.Upstream.IsGit() || pusher.Kind != decision.Agent || !errors.Is(cause, upstream.ErrUnavailable) {
		return nil
	}
	return n.Read(func(r *Repo) error { return r.stuck(ctx, entry, pusher, wanted, cause) })
}

func (r *Repo) stuck(ctx context.Context, entry string, pusher gate.Pusher, wanted decision.Request, cause error) error {
	head, err := r.Head()
	if err != nil {
		return err
	}
	var d gate.Ruling
	d.Entry, d.TokenID, d.Pusher, d.Kind, d.IP = entry, pusher.TokenID, pusher.Name, pusher.Kind, pusher.IP
	d.Action, d.Key, d.Flags, d.Code = wanted.Action, wanted.Key, []string{wanted.Key}, decision.CodeNoHost
	d.Reasons = []decision.Reason{{
		Message: safetext.Cut("a rollback is stuck: "+cause.Error(), 1000),
		Hint:    "nothing lands until the git host takes it, so switch the flag off another way if you can; gatekeeper doctor tries the host",
	}}
	return r.Alarm(context.WithoutCancel(ctx), d, store.Once{For: stuckNotice}, head)
}
