package integration

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
)

const (
	measureRedesign = `{"flag": "checkout-redesign", "environment": "production"}`
	disableRedesign = `{"action": "disable_flag", "key": "checkout-redesign", "environment": "production"`
)

func TestMCPTools(t *testing.T) {
	runStories(t, map[string]func(*world, *source){
		"an invented finding": modelInventsAFinding, "held and observed": modelIsHeldAndObserved,
		"mistakes": modelMakesMistakes, "a slow source": modelWaitsForASource,
	})
}

func modelInventsAFinding(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure("")
	w.finding("finding.json", 0)
	m, invented, before := w.assistant(s.checkout, w.agent, ""), disableRedesign+`, "finding": `+w.read("finding.json"), w.refs(checkoutRepo)
	notOff := func() []string {
		for _, env := range m.works("list_flags", `{"contains": "REDESIGN"}`).Flags[0].Environments {
			if env.Name == "production" {
				return env.Callers.NotOff
			}
		}
		return []string{"no production"}
	}
	m.works("my_policy", `{}`, "act needs no finding", `"measured_triggers":["T007"]`, `"name":"regression-watcher"`, "[triggers.measure]")
	wantSame(w.t, notOff(), []string{"variant-b"})

	metrics.set("0.01", "checkout-redesign")
	wantSame(w.t, m.works("measure", measureRedesign, "measured 0.01 on 1000 samples").Measurements[0].Verdict, decision.Healthy)
	refused := m.fails("act", invented+"}", "Nothing changed", "refused at step 5", "not above 0.05", `"hint":"the gate goes by its own measurement`)
	wantSame(w.t, []string{string(refused.Decision.Outcome), refused.Decision.Entry}, []string{"refused", "mcp"})
	wantSame(w.t, m.works("get_decision", fmt.Sprintf(`{"id": %q}`, refused.Decision.ID), "not above 0.05").Decision.ID, refused.Decision.ID)

	metrics.set("0.21", "checkout-redesign")
	wantSame(w.t, m.works("measure", measureRedesign).Measurements[0].Verdict, decision.Breach)
	m.fails("act", invented+`, "dry_run": true}`, "this was a dry run", "would be accepted", `"in_effect":false`)
	wantSame(w.t, w.refs(checkoutRepo), before)
	landed := m.works("act", invented+"}", `"outcome":"accepted"`, `"in_effect":true`)
	wantSame(w.t, landed.Commit, w.must(checkoutRepo, "git", "rev-parse", "main"))
	wantSame(w.t, notOff(), nil)
	m.works("act", disableRedesign+"}", `"outcome":"unchanged"`, `"in_effect":true`)
	w.events(2)

	w.must(".", "gatekeeper", "namespace", "create", "acme/billing")
	outsider := w.assistant(s.url+"/api/v1/tenants/acme/namespaces/billing", w.token("read", "outsider", "--namespace", "billing"), "")
	outsider.fails("get_decision", fmt.Sprintf(`{"id": %q}`, landed.Decision.ID), "there is no decision")
	outsider.works("list_flags", `{}`, `"flags":[]`)
}

func modelIsHeldAndObserved(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure("")
	w.guard(`require_approval = ["disable_flag"]`)
	metrics.set("0.21", "checkout-redesign")
	m := w.assistant(s.checkout, w.agent, "")
	w.write(policyFile, "mode = \"observe\"\n"+w.read(policyFile))
	w.share("Observe")
	m.works("my_policy", `{}`, "only observes")
	m.fails("act", disableRedesign+"}", `"outcome":"observed"`, `"in_effect":false`, "Nothing changed")

	w.replace(policyFile, "mode = \"observe\"\n", "")
	w.share("Enforce")
	before := w.refs(checkoutRepo)
	held := m.fails("act", disableRedesign+"}", `"outcome":"held"`, `"in_effect":false`, "Tell a person").Decision
	follow := fmt.Sprintf(`{"id": %q}`, held.ID)
	m.works("get_decision", follow, `"hold_state":"waiting"`)
	wantSame(w.t, w.refs(checkoutRepo), before)
	w.expect(request("POST", s.url+"/api/v1/approvals/"+held.Hold.ID+"/approve", w.person, nil), 200)
	w.eventually("the action to land", func() bool { return w.refs(checkoutRepo) != before })
	m.works("act", disableRedesign+"}", `"outcome":"unchanged"`)
	m.works("get_decision", follow, `"hold_state":"used"`)
}

func modelMakesMistakes(w *world, metrics *source) {
	s := w.hosted()
	m := w.assistant(s.checkout, w.agent, "")
	m.fails("measure", measureRedesign, "has no measured trigger")
	metrics.measure("")
	metrics.set("0.21", "checkout-redesign")
	before := w.refs(checkoutRepo)
	for _, c := range [][3]string{
		{"act", disableRedesign + `, "dryrun": true}`, `did you mean \"dry_run\"`},
		{"act", disableRedesign + `, "dry_run": "true"}`, "dry_run"},
		{"act", disableRedesign + `, "finding": {}}`, "the finding lacks"},
		{"act", `{"action": "enable_flag", "key": "checkout-redesign"}`, "disable_flag"},
		{"act", `{"action": "disable_flag", "key": "nothing"}`, "nothing"},
		{"measure", `{"flag": "checkout-redesign", "query": "up"}`, `unknown field \"query\"`},
		{"measure", `{"flag": "checkout-redesigm"}`, `did you mean \"checkout-redesign\"`},
		{"measure", `{"flag": "x\"} or up{a=\""}`, "unknown flag"},
		{"measure", `{"flag": "checkout-redesign", "environment": "prod"}`, "production"},
		{"measure", `{"flag": "checkout-redesign", "trigger": "T001"}`, "only: T007"},
		{"measure", `{}`, "the flag is missing"},
		{"list_flags", `{"cursor": "2"}`, "next_cursor"},
		{"list_flags", `{"limit": 201}`, "from 1 to 200"},
		{"my_policy", `{"token": "other"}`, "unknown field"},
		{"get_decision", `{"id": "a\u0000"}`, "there is no decision"},
	} {
		m.fails(c[0], c[1], c[2])
	}
	for _, kind := range []string{"read", "write", "admin"} {
		other := w.assistant(s.checkout, w.token(kind, kind), "")
		other.works("list_flags", `{}`, "checkout-redesign")
		other.fails("act", disableRedesign+"}", "only an agent's token", `"retry":false`)
		other.fails("measure", measureRedesign, `"code":"forbidden"`)
		other.fails("my_policy", `{}`, `"code":"forbidden"`)
	}
	wantSame(w.t, metrics.queries.Load(), 0)
	wantSame(w.t, w.refs(checkoutRepo), before)
}

// modelWaitsForASource has more calls wait than the server has room for open repositories.
func modelWaitsForASource(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure("")
	const calls = 10
	m, released := w.assistant(s.checkout, w.agent, ""), make(chan struct{})
	release := sync.OnceFunc(func() { close(released) })
	defer release()
	metrics.answer(func(to http.ResponseWriter, _ *http.Request) {
		<-released
		to.WriteHeader(http.StatusServiceUnavailable)
	})
	answers := make(chan answer, calls)
	for range calls {
		go func() { answers <- callMCP(s.checkout, w.agent, toolCall("measure", measureRedesign)) }()
	}
	w.eventually("every call to wait for the source", func() bool { return metrics.queries.Load() >= 2*calls })
	m.works("list_flags", `{}`, "checkout-redesign")
	w.share("Push meanwhile")
	wantSame(w.t, len(answers), 0)
	release()
	for range calls {
		w.expect(<-answers, 200, `"isError":true`, `"verdict":"unavailable"`, "try again")
	}
	m.fails("act", disableRedesign+"}", `"code":"source_unavailable"`, `"retry":true`)
}

func TestMCPPagesFlags(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted("--manifest-format=flagd")
	write := func(from int) {
		var flags []string
		for i := from; i < 120; i++ {
			const flag = `"many-%03d": {"state": "ENABLED", "variants": {"on": true, "off": false}, "defaultVariant": %q}`
			flags = append(flags, fmt.Sprintf(flag, i, []string{"off", "on"}[i%2]))
		}
		w.write("work/many.flagd.json", "{\"flags\": {\n"+strings.Join(flags, ",\n")+"\n}}\n")
		w.share("Set the flags")
	}
	write(0)
	m := w.assistant(s.checkout, w.token("read", "reader"), "")
	page := m.works("list_flags", `{"contains": "many"}`, "50 of 120")
	flags := page.Flags
	write(10) // which must not make the next page skip any
	for page.Next != "" {
		page = m.works("list_flags", fmt.Sprintf(`{"contains": "many", "cursor": %q, "limit": 35}`, page.Next), "35 of 110")
		flags = append(flags, page.Flags...)
	}
	wantSame(t, len(flags), 120)
	for i, f := range flags {
		wantSame(t, f.Key, fmt.Sprintf("many-%03d", i))
		wantSame(t, f.Environments[0].Callers, []decision.Served{{Variants: []string{"off"}}, {Variants: []string{"on"}, NotOff: []string{"on"}}}[i%2])
	}
}

func TestMCPTellsOfAnActThatIsTurnedAway(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	outsider, act := w.token("agent", "outsider", "--namespace", "billing"), toolCall("act", disableRedesign+"}")
	w.must(".", "gatekeeper", "token", "suspend", w.agent.ID)
	before := len(w.audit())
	for as, status := range map[token]int{w.agent: 401, outsider: 403, w.token("read", "reader", "--namespace", "billing"): 403, {Secret: "x"}: 401} {
		for _, body := range []string{
			act, toolCall("act", disableRedesign+`, "dry_run": true}`), toolCall("list_flags", `{}`), act[:30], `{"jsonrpc": "2.0", "id": 1, "method": "ping"}`,
		} {
			w.expect(callMCP(s.checkout, as, body), status)
		}
	}
	recorded, entries := w.audit(), map[string]string{}
	wantSame(t, len(recorded), before+2)
	for _, d := range recorded[:len(recorded)-before] {
		entries[d.TokenID] = d.Entry + " " + string(d.Outcome)
	}
	wantSame(t, entries, map[string]string{w.agent.ID: "mcp refused", outsider.ID: "mcp refused"})
	if e := w.events(1)[0]; e.Type != "on_block" || e.Data.TokenID != w.agent.ID {
		t.Errorf("got %+v", e)
	}
}
