package ui

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func TestThePageShowsOrCountsEveryChange(t *testing.T) {
	d := decision.Decision{Outcome: decision.Held, Base: "aaa", Commit: "bbb", MoreChanges: 7, MoreTargets: 3}
	for i := range 5000 {
		d.Changes = append(d.Changes, diff.Change{Field: fmt.Sprint("field", i), New: ` href="/ui`})
	}
	out := httptest.NewRecorder()
	v := &visit{Call: &call.Call{ResponseWriter: out, Prefix: "/gate"}}
	if err := render(v, 200, "decision", "", decisionView{Decision: d, Held: &holdView{HeldPush: api.HeldPush{State: store.Waiting}}}); err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]int{
		"<code>field": 5000, "<ins> href=&#34;/ui</ins>": 5000,
		"7 of its changed fields and 3 of its affected flags": 1, "git diff aaa bbb": 1,
	} {
		if got := strings.Count(out.Body.String(), text); got != want {
			t.Errorf("%q shows %d times, want %d", text, got, want)
		}
	}
}
