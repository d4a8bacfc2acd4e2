package integration

import (
	"fmt"
	"math"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

const (
	ledgerVariants = 32
	// A push is known by its finding's record count, which starts here.
	ledgerFirstCount = 10000
)

// A ledger makes an endless run of agent pushes to one repository, and then
// holds the store and the receiver against what git has.
type ledger struct {
	w *world
	// repo is the repository's folder, and id its name in the store.
	repo, id string
	pushes   []*numberedPush
}

type numberedPush struct {
	entry, commit, message string
	packed                 []byte
	acknowledged           bool
	answer                 string
}

// newLedger lets the agent choose among many defaults. Work must have the starter files.
func newLedger(w *world, repo string) *ledger {
	w.t.Helper()
	variants := "[flag.variants]\n"
	for i := range ledgerVariants {
		variants += fmt.Sprintf("v%d = \"v%[1]d\"\n", i)
	}
	w.replace(flagFile, "[flag.variants]\n", variants)
	w.allow("set_variant_default")
	w.commit("Let the agent choose defaults")
	w.as(w.person).must("work", "git", "push", "--quiet", "origin", "main")
	l := &ledger{w: w, repo: w.path(repo), id: "acme/checkout"}
	if settings, err := hooks.Installed(l.repo); err == nil {
		l.id = settings.ID
	}
	return l
}

// prepare makes the next push on the repository's present head.
func (l *ledger) prepare(entry string) *numberedPush {
	w, n := l.w, len(l.pushes)
	w.t.Helper()
	w.must("work", "git", "fetch", "--quiet", l.repo, "main")
	w.must("work", "git", "reset", "--quiet", "--hard", "FETCH_HEAD")
	current := regexp.MustCompile(`production]\nvariant = ".*"`).FindString(w.read(flagFile))
	w.replace(flagFile, current, fmt.Sprintf("production]\nvariant = \"v%d\"", n%ledgerVariants))
	p := &numberedPush{entry: entry, message: w.message("set_variant_default", fmt.Sprint("finding-record-count=", ledgerFirstCount+n))}
	if entry == admit.Upload {
		p.packed = w.pack(w.files("work"))
	} else {
		w.commit(p.message)
		p.commit = w.must("work", "git", "rev-parse", "HEAD")
	}
	l.pushes = append(l.pushes, p)
	return p
}

// send is safe in any goroutine. The target is a namespace's URL, or a folder for the hook.
func (p *numberedPush) send(w *world, target string) bool {
	if p.entry == admit.Upload {
		a := send(http.MethodPut, target+"/manifest", w.agent, p.packed, p.message)
		p.acknowledged, p.answer = a.status == http.StatusOK, fmt.Sprint(a.status, " ", a.body)
		return p.acknowledged
	}
	if p.entry == admit.GitHTTP {
		target += "/manifest.git"
	}
	r := w.as(w.agent).run("work", "git", "push", target, p.commit+":refs/heads/main")
	p.acknowledged, p.answer = r.status == 0, r.String()
	return p.acknowledged
}

// lands makes one push that has to succeed.
func (l *ledger) lands(entry, target string) {
	l.w.t.Helper()
	if p := l.prepare(entry); !p.send(l.w, target) {
		l.w.t.Fatalf("a push by %s did not land: %s", entry, p.answer)
	}
}

// A landing is what each record must say of one commit on the branch.
type landing struct {
	Commit  string
	Version int64
}

type ledgerCounts struct{ landed, notLanded, landedUnacknowledged, aborted, repeats int }

// audit waits for the outbox, and checks that nothing was lost or made up.
func (l *ledger) audit() (counts ledgerCounts) {
	w := l.w
	w.t.Helper()
	same := func(what string, want, got []landing) {
		w.t.Helper()
		if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
			w.t.Errorf("%s differ from the branch (-want +got):\n%s", what, diff)
		}
	}
	w.awaitDeliveries()
	state, err := home.Home(w.path("home")).Open(w.t.Context())
	w.check(err)
	defer state.Close()
	// Asked first, since the audit command would settle them.
	if open, err := state.Store.Unsettled(w.t.Context()); err != nil || len(open) > 0 {
		w.t.Errorf("still unsettled: %v, %v", open, err)
	}

	var all, byAgent, accepted, versioned, announced []landing
	landed := map[string]bool{}
	log := w.must(l.repo, "git", "log", "--reverse", "--format=%H %(trailers:key=finding-record-count,valueonly,separator=%x20)", "main")
	for i, line := range strings.Split(log, "\n") {
		commit, count, _ := strings.Cut(line, " ")
		if all = append(all, landing{commit, int64(i + 1)}); count != "" {
			byAgent, landed[count] = append(byAgent, all[i]), true
		}
	}
	for n, p := range l.pushes {
		switch has := landed[fmt.Sprint(ledgerFirstCount+n)]; {
		case !has && p.acknowledged:
			w.t.Errorf("push %d by %s was acknowledged, and is lost: %s", n, p.entry, p.answer)
		case !has:
			counts.notLanded++
		case !p.acknowledged:
			counts.landedUnacknowledged++
		}
	}
	if counts.landed = len(byAgent); counts.landed+counts.notLanded != len(l.pushes) {
		w.t.Errorf("%d pushes left %+v:\n%s", len(l.pushes), counts, log)
	}

	decisionOf := map[string]string{}
	for _, d := range slices.Backward(w.audit("--limit", fmt.Sprint(3*len(l.pushes)+10))) {
		switch d.Outcome {
		case decision.Accepted:
			accepted, decisionOf[d.Commit] = append(accepted, landing{d.Commit, d.Version}), d.ID
		case decision.Aborted:
			counts.aborted++
		default:
			w.t.Errorf("a decision is %s: %+v", d.Outcome, d)
		}
	}
	same("accepted decisions", all, accepted)

	versions, err := state.Store.Versions(w.t.Context(), l.id, "checkout", math.MaxInt64, len(all)+1)
	w.check(err)
	for _, v := range slices.Backward(versions) {
		if versioned = append(versioned, landing{v.Commit, v.Version}); v.DecisionID != decisionOf[v.Commit] {
			w.t.Errorf("version %+v is not of decision %s", v, decisionOf[v.Commit])
		}
	}
	same("versions", all, versioned)

	seen := map[string]bool{}
	for _, e := range w.receiver.events() {
		if e.Type != "on_action" || e.Data.Outcome != decision.Accepted || e.Data.ID != decisionOf[e.Data.Commit] {
			w.t.Errorf("an event is not of a landed push: %+v", e)
		}
		if seen[e.ID] {
			counts.repeats++
			continue
		}
		seen[e.ID], announced = true, append(announced, landing{e.Data.Commit, e.Data.Version})
	}
	same("events", byAgent, announced)
	if sent, stored := w.deliveries("--state", store.Delivered), w.deliveries(); len(sent) != len(byAgent) || len(stored) != len(sent) {
		w.t.Errorf("%d pushes landed, with the deliveries %+v", len(byAgent), stored)
	}
	w.fsck(l.repo)
	return counts
}
