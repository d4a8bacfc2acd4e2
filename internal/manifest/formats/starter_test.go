package formats

import (
	"os"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

func TestStarterFilesAreCleanAndCanBeRolledBack(t *testing.T) {
	for _, name := range []string{"flagd", "goff"} {
		format, ns := open(t, name), os.DirFS("../../starter/files/"+name)
		report, err := format.Lint(ns)
		if diff := cmp.Diff(manifest.Report{Flags: 2}, report); err != nil || diff != "" {
			t.Error(name, err, diff)
		}
		for _, r := range []decision.Request{
			{Action: decision.DisableFlag, Key: "checkout-redesign"}, {Action: decision.DisableFlag, Key: "one-click-pay"},
			{Action: decision.SetRolloutToZero, Key: "one-click-pay"},
		} {
			if path, _, err := format.Edit(ns, r); path == "" {
				t.Errorf("%s: %s %s: no edit: %v", name, r.Action, r.Key, err)
			}
		}
	}
}
