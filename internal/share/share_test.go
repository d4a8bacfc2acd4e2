package share

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestAPartyWaitsOnlyForItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		each, all := &Limit{Each: 2}, &Limit{Each: 3}
		ctx, cancel := context.WithCancel(t.Context())
		release, err := Take(ctx, each.For("a", 100), all.For("", 2))
		if err != nil {
			t.Fatal(err)
		}
		const waiting = 10
		waited := make(chan error, waiting)
		wait := func(party string) { _, err := Take(ctx, each.For(party, 1), all.For("", 1)); waited <- err }
		for range waiting - 1 {
			go wait("a")
		}
		synctest.Wait()
		other, err := Take(ctx, each.For("b", 1), all.For("", 1))
		if err != nil {
			t.Fatal(err)
		}
		go wait("c")
		if synctest.Wait(); len(waited) > 0 {
			t.Fatal("a claim went past its limit")
		}
		if passed, err := Take(ctx, all.For("", 1).Within(time.Second)); err != nil {
			t.Errorf("an impatient claim ended with %v", err)
		} else {
			passed()
		}
		cancel()
		for range waiting {
			if err := <-waited; !errors.Is(err, context.Canceled) {
				t.Errorf("a claim that was given up ended with %v", err)
			}
		}
		release()
		release()
		if other(); len(each.parties)+len(all.parties) > 0 {
			t.Errorf("still held: %v and %v", each.parties, all.parties)
		}
	})
}
