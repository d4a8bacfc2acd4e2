package store

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
)

var upkeepCases = cases{
	"retention spares what is unfinished": func(f *fixture) {
		silent := f.decided(decision.Accepted, "a")
		silent.Notify.OnAction, silent.Time = nil, silent.Time.Add(-guardsRecall-time.Hour)
		f.land(f.record(silent))
		f.record(f.decided(decision.Refused, "b"))
		f.record(f.decided(decision.Accepted, "c"))
		f.check(f.Prune(f.ctx, silent.Time.Add(-time.Hour)))
		f.want(f.outcomes(Filter{}), "c pending", "b refused", "a accepted")
		f.check(f.Prune(f.ctx, time.Now().Add(time.Hour)))
		f.want(f.outcomes(Filter{}), "c pending", "b refused")
		_, err := f.Version(f.ctx, "repo", "checkout", 1)
		f.check(err)
		if tallies, err := f.Tallies(f.ctx); len(tallies) != 2 {
			f.Error(tallies, err)
		}
	},
	"retention spares a rollback that restore_grace may read": func(f *fixture) {
		recent := f.decided(decision.Accepted, "a")
		recent.Notify.OnAction, recent.Time = nil, recent.Time.Add(-13*time.Hour)
		f.land(f.record(recent))
		f.check(f.Prune(f.ctx, time.Now().Add(-12*time.Hour)))
		f.want(f.outcomes(Filter{}), "a accepted")
	},
	"a copy goes out and back": func(f *fixture) {
		f.land(f.record(f.decided(decision.Accepted, "a")))
		saved, err := newSQLite(f.T)(true)
		f.check(err)
		defer saved.Close()
		f.check(f.CopyTo(f.ctx, saved))
		if err := saved.CopyTo(f.ctx, f.Store); !errors.Is(err, ErrConflict) {
			f.Fatalf("copied over a store in use: %v", err)
		}
		for _, table := range tables {
			f.check(exec(f.ctx, f.db, "DELETE FROM "+table))
		}
		f.check(saved.CopyTo(f.ctx, f.Store))
		f.land(f.record(f.decided(decision.Accepted, "b")))
		f.want(f.outcomes(Filter{Flag: "pay"}), "b accepted", "a accepted")
	},
	"a newer store is refused": func(f *fixture) {
		f.check(exec(f.ctx, f.db, "UPDATE schema_version SET version = $1", Format+1))
		if _, err := f.connect(true); err == nil || !strings.Contains(err.Error(), "newer than this gatekeeper") {
			f.Errorf("got %v", err)
		}
	},
	"a hook does not start an emptied database afresh": func(f *fixture) {
		f.check(exec(f.ctx, f.db, "DROP TABLE schema_version"))
		if _, err := f.connect(false); err == nil || !strings.Contains(err.Error(), "no gatekeeper tables") {
			f.Errorf("got %v", err)
		}
	},
}

func TestACopyTakesEveryTable(t *testing.T) {
	var created []string
	for version := 1; version <= Format; version++ {
		script, err := migrations.ReadFile(fmt.Sprintf("migrations/%03d.sql", version))
		if err != nil {
			t.Fatal(err)
		}
		for _, found := range regexp.MustCompile(`CREATE TABLE (\w+)`).FindAllSubmatch(script, -1) {
			created = append(created, string(found[1]))
		}
	}
	if slices.Sort(created); !slices.Equal(created, slices.Sorted(slices.Values(tables))) {
		t.Errorf("the schema has %v", created)
	}
}
