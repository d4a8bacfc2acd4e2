package flagd

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/open-feature/flagd/core/pkg/logger"
	"github.com/open-feature/flagd/core/pkg/sync"
	httpsync "github.com/open-feature/flagd/core/pkg/sync/http"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// A ticker says when flagd's sync polls. flagd's own timer can be had only with its Kubernetes and cloud clients.
type ticker struct{}

func (ticker) Offset() uint32 { return 0 }

func (ticker) Start(ctx context.Context, poll func()) {
	for ; ctx.Err() == nil; time.Sleep(250 * time.Millisecond) {
		poll()
	}
}

// follow starts flagd's HTTP sync on the example's flag file.
func follow(t *testing.T, e *testenv.Example) <-chan sync.DataSync {
	source := httpsync.NewHTTP(sync.SourceConfig{
		URI: e.Namespace + "/manifest/files/production.flagd.json", AuthHeader: "Bearer " + e.Read("shop.token"),
	}, logger.NewLogger(nil, false), ticker{}, 1)
	updates, ended := make(chan sync.DataSync, 100), make(chan error)
	go func() { ended <- source.Sync(t.Context(), updates) }()
	t.Cleanup(func() {
		if err := <-ended; err != nil {
			t.Errorf("flagd's sync: %v", err)
		}
	})
	return updates
}

// countOn asks flagd about a flag for 200 customers, whose code has the default true.
func (o oracle) countOn(key string) (on int) {
	for i := range 200 {
		if o.boolean(key, object{"targetingKey": strconv.Itoa(i)}, true) {
			on++
		}
	}
	return on
}

func TestFromScrapedErrorsToFlagdServingOff(t *testing.T) {
	const bad, good = "checkout-redesign", "saved-carts"
	e, o := testenv.StartExample(t, "../../examples/prometheus", ""), newOracle(t)
	updates := follow(t, e)
	load := func(what string) {
		e.Await(what, func() bool { return len(updates) > 0 })
		o.serve([]byte((<-updates).FlagData))
	}
	load("flagd's first sync")
	others := o.countOn(good)
	if on := o.countOn(bad); on == 0 || on == 200 || others == 0 || others == 200 {
		t.Fatalf("before the release, %d and %d of 200 customers get the flags", on, others)
	}

	e.Fault("release")
	load("flagd to see a change")
	if on := o.countOn(bad); on != 0 || o.countOn(good) != others {
		t.Errorf("%d customers still get %s, and %d get %s where %d did", on, bad, o.countOn(good), good, others)
	}

	// Once the alert is over, nothing more can come of it.
	e.Await("the alert to resolve", func() bool { return len(e.Firing()) == 0 })
	type delivery struct {
		Type, State string
		DecisionID  string `json:"decision_id"`
	}
	var events []delivery
	e.Await("the event to be sent", func() bool {
		events = slices.DeleteFunc(testenv.List[delivery](e, "deliveries", "list"), func(d delivery) bool { return d.Type != "on_action" })
		return len(events) > 0 && events[0].State == "delivered"
	})
	landed := testenv.List[decision.Decision](e, "audit", "--outcome", "accepted")
	landed = slices.DeleteFunc(landed, func(d decision.Decision) bool { return d.Kind.IsPerson() })
	versions := testenv.List[struct{ Commit string }](e, "manifest", "versions")
	if len(landed) != 1 || len(events) != 1 || len(versions) != 2 || len(updates) != 0 {
		t.Fatalf("want one of each after the first version, got the actions %+v, the events %+v and the versions %+v", landed, events, versions)
	}
	d := landed[0]
	if d.Key != bad || d.Commit != versions[0].Commit || d.ID != events[0].DecisionID || d.Alert.Name != "FlagRaisesErrors" ||
		d.Measurements[0].Verdict != decision.Breach {
		t.Errorf("got %+v, with the event %+v and the version %+v", d, events[0], versions[0])
	}
	if log := e.Read("shop.log"); strings.Count(log, "performed disable_flag "+bad) != 1 {
		t.Errorf("the channel got:\n%s", log)
	}
}
