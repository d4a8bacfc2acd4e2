package mcp

import (
	"cmp"
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
	"github.com/gatekeeper/gatekeeper/policies"
)

// A view is the namespace's head as the caller sees it.
type view struct {
	// files is the namespace's folder, and root the repository's, which has the policies.
	files, root fs.FS
	format      manifest.Format
	// policy is the caller's. If it is nil, noPolicy says why.
	policy   *policies.Policy
	noPolicy error
}

// look keeps the repository open for as long as read takes. It fails if an upstream
// cannot be read: from a stale copy a model could conclude that a flag is off already.
func look(c *call.Call, read func(view) error) error {
	if err := c.NS.Sync(c.Ctx); err != nil {
		return err
	}
	return c.ReadRepo(func(r *hosted.Repo) error {
		now, err := r.Current()
		if err != nil {
			return err
		}
		p, problems := now.Policies.ForToken(c.Token.ID)
		return read(view{now.Files, now.Root, r.Rules.Layout.Format, p, forbidden(problems)})
	})
}

func forbidden(problems []policies.Problem) error {
	if len(problems) == 0 {
		return nil
	}
	return call.Forbidden("%s; %s", problems[0].Message, cmp.Or(problems[0].Hint, "ask a person"))
}

func (v view) offVariants() manifest.OffVariants {
	if v.policy == nil {
		return nil
	}
	return v.policy.OffVariantsOf
}

// flags lists them by name and file, which is the order of their cursors.
func (v view) flags() ([]manifest.Flag, error) {
	flags, err := v.format.Flags(v.files, v.offVariants())
	slices.SortStableFunc(flags, func(a, b manifest.Flag) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.File, b.File)) })
	return flags, err
}
