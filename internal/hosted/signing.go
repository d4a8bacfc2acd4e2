package hosted

import (
	"cmp"
	"fmt"
	"os"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/finding"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
)

// signature is whom a commit of the server's is by.
func (r *Repo) signature(p gate.Pusher, when time.Time) (gitrepo.Signature, error) {
	who := gitrepo.Signature{Name: p.Name, Email: p.TokenID + gitrepo.OwnDomain, When: when}
	if !r.Mirror {
		return who, nil
	}
	var err error
	settings := r.Namespace.Settings.Upstream
	if who.Email = cmp.Or(settings.CommitterEmail, who.Email); settings.SigningKeyFile != "" {
		if who.Sign, err = signer(settings.SigningKeyFile); err != nil {
			err = fmt.Errorf("%w takes signed commits, and %s", upstream.ErrGitHost, err.Error())
		}
	}
	return who, err
}

func signer(file string) (func([]byte) ([]byte, error), error) {
	pem, err := os.ReadFile(file)
	if err != nil {
		return nil, fmt.Errorf("the signing key cannot be read: %w", err)
	}
	key, err := finding.ParseKey(pem, "")
	if err != nil {
		return nil, fmt.Errorf("the signing key must be a private SSH key with no passphrase: %w", err)
	}
	return key.SignCommit, nil
}
