package guardrail_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

var noon = time.Date(2026, 6, 10, 12, 0, 0, 0, time.UTC)

func ago(d time.Duration) time.Time { return noon.Add(-d) }

func TestWhichUsesARateCounts(t *testing.T) {
	for name, c := range map[string]struct {
		rate   guardrail.Rate
		use    guardrail.Use
		counts bool
	}{
		"just inside the period":     {guardrail.Rate{}, guardrail.Use{Time: ago(time.Hour - 1)}, true},
		"a whole period ago":         {guardrail.Rate{}, guardrail.Use{Time: ago(time.Hour)}, false},
		"by a clock that runs ahead": {guardrail.Rate{}, guardrail.Use{Time: ago(-time.Minute)}, true},
		"another agent":              {guardrail.Rate{}, guardrail.Use{Time: noon, OtherAgent: true}, false},
		"another agent, of all":      {guardrail.Rate{AllAgents: true}, guardrail.Use{Time: noon, OtherAgent: true}, true},
		"another namespace":          {guardrail.Rate{}, guardrail.Use{Time: noon, OtherNamespace: true}, true},
		"another namespace, of this": {guardrail.Rate{ThisNamespace: true}, guardrail.Use{Time: noon, OtherNamespace: true}, false},
		"a listed action":            {guardrail.Rate{Actions: []string{"a", "b"}}, guardrail.Use{Time: noon, Action: "b"}, true},
		"another action":             {guardrail.Rate{Actions: []string{"a", "b"}}, guardrail.Use{Time: noon, Action: "c"}, false},
	} {
		c.rate.Count, c.rate.Per = 1, time.Hour
		if why := c.rate.Spent([]guardrail.Use{c.use}, noon); (why != "") != c.counts {
			t.Errorf("%s: got %q", name, why)
		}
	}
}

func TestASpentRateNamesTheFirstSecondWithRoom(t *testing.T) {
	uses := []guardrail.Use{{Time: ago(time.Minute)}, {Time: ago(50 * time.Minute)}, {Time: ago(30*time.Minute + time.Millisecond)}}
	for count := int64(1); count <= 3; count++ {
		rate := guardrail.Rate{Count: count, Per: time.Hour}
		_, stamp, _ := strings.Cut(rate.Spent(uses, noon), "room again at ")
		room, err := time.Parse(time.RFC3339, stamp)
		if err != nil || rate.Spent(uses, room) != "" || rate.Spent(uses, room.Add(-time.Second)) == "" {
			t.Errorf("a limit of %d has room at %q: %v", count, stamp, err)
		}
	}
	if why := (guardrail.Rate{Per: time.Hour}).Spent(nil, noon); why != "the limit is 0 in 1h, and 0 landed in that time" {
		t.Errorf("a limit of 0 says %q", why)
	}
}

func TestWhichApprovalsANeedAccepts(t *testing.T) {
	ada := guardrail.Approval{By: "ada", Roles: []string{"sre"}, Groups: []string{"eu"}, Time: noon, AskedAt: ago(time.Minute)}
	for name, c := range map[string]struct {
		need     guardrail.Need
		approval guardrail.Approval
		want     bool
	}{
		"the right person":   {guardrail.Need{Role: "sre", Group: "eu", User: "ada"}, ada, true},
		"another role":       {guardrail.Need{Role: "eu"}, ada, false},
		"another group":      {guardrail.Need{Group: "sre"}, ada, false},
		"another person":     {guardrail.Need{User: "bob"}, ada, false},
		"an hour old":        {guardrail.Need{}, guardrail.Approval{Time: ago(time.Hour)}, true},
		"over an hour old":   {guardrail.Need{}, guardrail.Approval{Time: ago(time.Hour + 1)}, false},
		"a longer life":      {guardrail.Need{TTL: 3 * time.Hour}, guardrail.Approval{Time: ago(2 * time.Hour)}, true},
		"a shorter life":     {guardrail.Need{TTL: time.Second}, guardrail.Approval{Time: ago(time.Minute)}, false},
		"answered in time":   {guardrail.Need{Timeout: time.Minute}, ada, true},
		"answered late":      {guardrail.Need{Timeout: time.Minute - 1}, ada, false},
		"used":               {guardrail.Need{}, guardrail.Approval{Time: noon, Used: true}, false},
		"used, but reusable": {guardrail.Need{Reusable: true}, guardrail.Approval{Time: noon, Used: true}, true},
	} {
		if got := c.need.Accepts(c.approval, noon); got != c.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}

func TestANeedCountsPeople(t *testing.T) {
	for _, c := range []struct {
		count  int64
		people string
		want   bool
	}{{0, "", false}, {0, "ada", true}, {2, "ada ada", false}, {2, "ada bob", true}} {
		var approvals []guardrail.Approval
		for name := range strings.FieldsSeq(c.people) {
			approvals = append(approvals, guardrail.Approval{By: name, Time: noon})
		}
		need := guardrail.Need{Count: c.count}
		if need.Met(approvals, noon) != c.want || guardrail.AllMet([]guardrail.Need{{}, need}, approvals, noon) != c.want {
			t.Errorf("%s, given by %q: want %t", need, c.people, c.want)
		}
	}
	const want = `approval by 2 people with the role "sre" in the group "eu"`
	if got := (guardrail.Need{Count: 2, Role: "sre", Group: "eu"}).String(); got != want {
		t.Errorf("got %s", got)
	}
}

func TestSettleNamesTheFirstRuleThatStopsAnAllowance(t *testing.T) {
	at := func(line int) guardrail.Place { return guardrail.Place{File: "f", Line: line} }
	v := guardrail.Verdict{
		Rule: "grant", Place: at(1),
		Rates: []guardrail.Rate{{Rule: "roomy", Place: at(2), Count: 2, Per: time.Hour}, {Rule: "tight", Place: at(3), Count: 1, Per: time.Hour}},
		Needs: []guardrail.Need{{Rule: "anyone", Place: at(4)}, {Rule: "ada", Place: at(5), User: "ada"}},
	}
	for _, c := range []struct {
		given    guardrail.Decision
		uses     int
		by, want string
	}{
		{guardrail.Allow, 0, "ada", "allow grant f:1"},
		{guardrail.Allow, 0, "bob", "hold ada f:5"},
		{guardrail.Allow, 0, "", "hold anyone f:4"},
		{guardrail.Allow, 1, "ada", "deny tight f:3"},
		{guardrail.Allow, 2, "", "deny roomy f:2"},
		{guardrail.Deny, 0, "", "deny grant f:1"},
		{"", 0, "ada", " grant f:1"},
	} {
		r := guardrail.Request{Time: noon, Uses: slices.Repeat([]guardrail.Use{{Time: noon}}, c.uses)}
		if v.Decision = c.given; c.by != "" {
			r.Approvals = []guardrail.Approval{{By: c.by, Time: noon}}
		}
		settled := v.Settle(r)
		if got := fmt.Sprintf("%s %s %s", settled.Decision, settled.Rule, settled.Place); got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestTheUnnamedEnvironmentMayBeAnyThatIsNotRuledOut(t *testing.T) {
	for _, c := range []struct {
		environment, named string
		want               bool
	}{{"_", "production", true}, {"_", "staging", false}, {"_", "_", false}, {"_", "", false}, {"dev", "production", false}, {"dev", "dev", false}} {
		r := guardrail.Request{Parameters: map[string]guardrail.Value{"environment": guardrail.String(c.environment)}, ExceptEnvironments: []string{"staging"}}
		if r.MayReach(c.named) != c.want || r.InUnnamed() != (c.environment == guardrail.Unnamed) {
			t.Errorf("%+v: MayReach is %t, and InUnnamed %t", c, r.MayReach(c.named), r.InUnnamed())
		}
	}
	if (guardrail.Request{}).MayReach("production") {
		t.Error("a request with no environment reaches one")
	}
}

func TestAValueHasOneTypeAndKeepsItsJSON(t *testing.T) {
	for text, want := range map[string]string{
		`null`: "", `""`: "text ", `"7"`: "text 7", `9007199254740993`: "number 9007199254740993", `0.5`: "number 1/2",
		`false`: "bool false", `[]`: "list 0", `["a",[1]]`: "list 2", `{"owner":"ada"}`: `owner "ada"`,
	} {
		var v guardrail.Value
		if err := json.Unmarshal([]byte(text), &v); err != nil {
			t.Fatal(err)
		}
		got := ""
		if s, ok := v.Text(); ok {
			got += "text " + s
		}
		if n, ok := v.Number(); ok {
			got += "number " + n.RatString()
		}
		if b, ok := v.Bool(); ok {
			got += fmt.Sprint("bool ", b)
		}
		if items, ok := v.List(); ok {
			got += fmt.Sprint("list ", len(items))
		}
		if owner := v.Field("owner"); owner.Exists() {
			got += "owner " + owner.String()
		}
		if again, err := json.Marshal(v); got != want || v.Exists() != (want != "") || err != nil || string(again) != text {
			t.Errorf("%s reads as %q, and is written as %s: %v", text, got, again, err)
		}
	}
	made := []guardrail.Value{{}, guardrail.String("7"), guardrail.Int(-7), guardrail.Strings(), guardrail.Strings("a", "b")}
	if got, err := json.Marshal(made); err != nil || string(got) != `[null,"7",-7,[],["a","b"]]` {
		t.Errorf("got %s, %v", got, err)
	}
}
