package server

import (
	"net/url"
	"path"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/gate"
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
		d    gate.Decision
	}{
		{"ppppppp", gate.Decision{Kind: gate.Agent, Outcome: gate.Accepted}},
		{"ppppppp", gate.Decision{Kind: gate.Agent, Outcome: gate.Aborted}},
		{"pfnnnnn", gate.Decision{Kind: gate.Agent, Outcome: gate.Refused, Step: gate.StepNamespace}},
		{"pfpnnnn", gate.Decision{Kind: gate.Agent, Outcome: gate.Refused, Step: gate.StepNamespace, Targets: []actions.Target{{}}}},
		{"pppppfnn", gate.Decision{Kind: gate.Agent, Outcome: gate.Refused, Step: gate.StepGuard, Hold: &gate.Hold{}}},
		{"ppppppph", gate.Decision{Kind: gate.Agent, Outcome: gate.Held, Step: gate.StepGuard, Hold: &gate.Hold{}}},
		{"pppppppf", gate.Decision{Kind: gate.Agent, Outcome: gate.Refused, Step: gate.StepUpstream}},
		{"fnnnn", gate.Decision{Outcome: gate.Refused, Step: gate.StepPolicy}},
		{"pfnnn", gate.Decision{Kind: gate.Write, Outcome: gate.Refused, Step: gate.StepAction, Code: gate.CodeUnfit}},
		{"pppfn", gate.Decision{Kind: gate.Write, Outcome: gate.Refused, Step: gate.StepAction, Code: gate.CodeBranch}},
		{"", gate.Decision{Outcome: gate.Accepted, Entry: "import"}},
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
