package serving

import (
	"fmt"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
)

func TestSentences(t *testing.T) {
	off, mixed := decision.Served{Variants: []string{"off"}}, decision.Served{Variants: []string{"off", "on"}, NotOff: []string{"on"}, CodeDefault: true}
	for want, targets := range map[string][]decision.Target{
		"No flag is served differently.": {{Environment: "_", Namespace: "shop"}},
		`All callers of web/pay in features.yaml get "off".`: {
			{Flag: "pay", Environment: "_", Namespace: "web", File: "features.yaml", Callers: off},
		},
		`All callers of pay get "off".`: {
			{Flag: "pay", Environment: "_", Callers: off, Owner: "a"}, {Flag: "pay", Environment: "_", Callers: off, Owner: "b"},
		},
		`All callers of pay (prod, other environments), tax (other environments) get "off".`: {
			{Flag: "pay", Environment: "_", Callers: off}, {Flag: "pay", Environment: "prod", Callers: off},
			{Flag: "tax", Environment: "_", Callers: off, Except: []string{"prod"}},
		},
		`Callers of pay get "off", "on" or the default in their own code; those of the zeroed share get "off".`: {
			{Flag: "pay", Environment: "_", Callers: mixed, Moved: off},
		},
	} {
		if got := Sentences(decision.SetRolloutToZero, targets); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestALargeRevertStaysShort(t *testing.T) {
	var targets []decision.Target
	for i := range 1000 {
		name := fmt.Sprint(i, strings.Repeat("x", 500))
		targets = append(targets, decision.Target{Flag: name, Environment: name, Callers: decision.Served{Variants: []string{name}}})
	}
	if got := Sentences(decision.RevertToPreviousVersion, targets); len(got) > 1000 || !strings.HasSuffix(got, "997 more flags or environments are affected.") {
		t.Error(got)
	}
}

func TestAnActionThatHoldsAlreadyMovesNobody(t *testing.T) {
	target := decision.Target{Flag: "pay", Environment: "_", Callers: decision.Served{Variants: []string{"off"}, CodeDefault: true}}
	serves, warnings := Standing(decision.SetVariantDefault, []decision.Target{target})
	if want := `Callers of pay get "off" or the default in their own code.`; serves != want || len(warnings) != 1 {
		t.Errorf("got %q with the warnings %q; want %q with one", serves, warnings, want)
	}
}
