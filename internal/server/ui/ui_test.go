package ui

import (
	"net/url"
	"path"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
)

func FuzzLocalPage(f *testing.F) {
	for _, kept := range []string{"/ui", "/ui/decisions/dec_01", "/ui?flag=a%2Fb&outcome=held"} {
		if f.Add(kept); localPage(kept) != kept {
			f.Errorf("%s became %s", kept, localPage(kept))
		}
	}
	for _, next := range []string{"", "//a/ui", "https://a/ui", "/uix", "/ui/../api", "/ui/%2e%2e/api", `/ui/..\api`, "/ui/.\t./a", "/ui?\r\na"} {
		f.Add(next)
	}
	f.Fuzz(func(t *testing.T, next string) {
		got := localPage(next)
		u, err := url.Parse(got)
		if err != nil || u.Host != "" || u.Scheme != "" || !strings.HasPrefix(path.Clean(u.Path)+"/", "/ui/") || strings.ContainsAny(got, "\\\t\r\n ") {
			t.Errorf("%q became %q", next, got)
		}
	})
}

func TestRacingServersSealWithOneKey(t *testing.T) {
	dir, now, cookies := t.TempDir(), time.Now(), make([]string, 8)
	var wg sync.WaitGroup
	for i := range cookies {
		wg.Go(func() {
			if key, err := sessionKey(dir); err == nil {
				cookies[i] = session{"secret", "form", now.Add(time.Hour)}.seal(key)
			}
		})
	}
	wg.Wait()
	key, err := sessionKey(dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, cookie := range cookies {
		if unseal(key, cookie, now).Secret != "secret" {
			t.Fatalf("%q does not open", cookie)
		}
		if unseal(key, cookie, now.Add(time.Hour)).Secret != "" || unseal(key, cookie[4:], now).Secret != "" || unseal(key, "", now).Secret != "" {
			t.Error("an old or changed cookie opens")
		}
	}
}

func TestSteps(t *testing.T) {
	for i, c := range []struct {
		want string // each state's first letter
		d    decision.Decision
	}{
		{"ppppppp", decision.Decision{Kind: decision.Agent, Outcome: decision.Accepted}},
		{"ppppppp", decision.Decision{Kind: decision.Agent, Outcome: decision.Aborted}},
		{"pfnnnnn", decision.Decision{Kind: decision.Agent, Outcome: decision.Refused, Step: decision.StepNamespace}},
		{"pfpnnnn", decision.Decision{Kind: decision.Agent, Outcome: decision.Refused, Step: decision.StepNamespace, Targets: []actions.Target{{}}}},
		{"pppppfnn", decision.Decision{Kind: decision.Agent, Outcome: decision.Refused, Step: decision.StepGuard, Hold: &decision.Hold{}}},
		{"ppppppph", decision.Decision{Kind: decision.Agent, Outcome: decision.Held, Step: decision.StepGuard, Hold: &decision.Hold{}}},
		{"pppppppf", decision.Decision{Kind: decision.Agent, Outcome: decision.Refused, Step: decision.StepUpstream}},
		{"fnnnn", decision.Decision{Outcome: decision.Refused, Step: decision.StepPolicy}},
		{"pfnnn", decision.Decision{Kind: decision.Write, Outcome: decision.Refused, Step: decision.StepAction, Code: decision.CodeBadInput}},
		{"pppfn", decision.Decision{Kind: decision.Write, Outcome: decision.Refused, Step: decision.StepAction, Code: decision.CodeBranch}},
		{"pppppppo", decision.Decision{Kind: decision.Agent, Outcome: decision.Observed, WouldBe: decision.Accepted}},
		{"pppppppwo", decision.Decision{Kind: decision.Agent, Outcome: decision.Observed, WouldBe: decision.Held, Step: decision.StepGuard}},
		{"ppppipph", decision.Decision{
			Kind: decision.Agent, Outcome: decision.Held, Hold: &decision.Hold{}, Measurements: []decision.Measurement{{Verdict: decision.Inconclusive}},
		}},
		{"", decision.Decision{Outcome: decision.Accepted, Entry: "import"}},
	} {
		got := ""
		for _, s := range stepsOf(c.d) {
			got += s.State[:1]
		}
		if got != c.want {
			t.Errorf("case %d: got %s, want %s", i, got, c.want)
		}
	}
}
