package store

import (
	"context"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/policies"
)

// cases are tests by their names. Each gets an empty database.
type cases map[string]func(*fixture)

// suite must hold on every database.
var suite = []cases{tokenCases, pushCases, holdCases, outboxCases, lockCases, upkeepCases}

func TestSQLite(t *testing.T) {
	t.Parallel()
	run(t, newSQLite, suite...)
}

// A connector opens one database, each time as another process would.
type connector func(create bool) (*Store, error)

type fixture struct {
	*testing.T
	*Store
	ctx     context.Context
	connect connector
	branch  *line
}

func run(t *testing.T, database func(*testing.T) connector, groups ...cases) {
	for _, group := range groups {
		for name, test := range group {
			t.Run(name, func(t *testing.T) {
				f := &fixture{T: t, ctx: t.Context(), connect: database(t), branch: &line{}}
				f.Store = f.another()
				test(f)
			})
		}
	}
}

func newSQLite(t *testing.T) connector {
	file := filepath.Join(t.TempDir(), "odd ?#% name.db")
	return func(create bool) (*Store, error) { return OpenSQLite(t.Context(), file, create) }
}

func (f *fixture) check(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) another() *Store {
	s, err := f.connect(true)
	f.check(err)
	f.Cleanup(func() { s.Close() })
	return s
}

// A line stands for a branch whose every commit is one push. The scripts in
// integration settle against real git.
type line struct {
	mu      sync.Mutex
	commits []string
}

func (l *line) Head() (string, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Concat([]string{""}, l.commits)[len(l.commits)], nil
}

func (l *line) Contains(_, commit string) (bool, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Contains(l.commits, commit), nil
}

func (l *line) move(commit string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.commits = append(l.commits, commit)
}

// decided returns an agent's decision on the current head.
func (f *fixture) decided(outcome decision.Outcome, commit string) *gate.Ruling {
	head, _ := f.branch.Head()
	return &gate.Ruling{Decision: decision.Decision{
		Time: time.Now().UTC(), Outcome: outcome, Entry: "hook", Kind: decision.Agent, TokenID: "tok_1", Policy: "watcher", Namespace: "checkout",
		Base: head, Commit: commit,
	}, Flags: []string{"pay"}, Versioned: []string{"checkout"},
		Notify: policies.Notifications{OnAction: []string{"webhook:a", "webhook:a"}, OnBlock: []string{"webhook:b"}},
	}
}

func (f *fixture) push(d *gate.Ruling) Push {
	return Push{Repository: Repository{ID: "repo", Path: "/repo"}, Branch: f.branch, Decision: d}
}

func (f *fixture) record(d *gate.Ruling) *gate.Ruling {
	f.Helper()
	f.check(f.Record(f.ctx, f.push(d)))
	return d
}

func (f *fixture) land(d *gate.Ruling) *gate.Ruling {
	f.Helper()
	f.branch.move(d.Commit)
	f.check(f.Settle(f.ctx, "repo", f.branch))
	return d
}

// outcomes lists "commit outcome", newest first.
func (f *fixture) outcomes(filter Filter) (all []string) {
	f.Helper()
	for d, err := range f.Decisions(f.ctx, filter) {
		f.check(err)
		all = append(all, d.Commit+" "+string(d.Outcome))
	}
	return all
}

// queue lists "channel type state", newest first.
func (f *fixture) queue() (all []string) {
	f.Helper()
	deliveries, err := f.Deliveries(f.ctx, DeliveryFilter{})
	f.check(err)
	for _, d := range deliveries {
		all = append(all, d.Channel+" "+d.Type+" "+d.State)
	}
	return all
}

func (f *fixture) want(got []string, want ...string) {
	f.Helper()
	if !slices.Equal(got, want) {
		f.Fatalf("got %q, want %q", got, want)
	}
}
