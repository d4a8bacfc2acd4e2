package integration

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// notify adds channels to the config, and to both of the policy's events.
func (w *world) notify(config string, channels ...string) {
	w.t.Helper()
	w.write("home/gatekeeper.toml", w.read("home/gatekeeper.toml")+config)
	for _, event := range []string{"on_action", "on_block"} {
		w.replace(policyFile, event+" = [", event+` = ["`+strings.Join(channels, `", "`)+`", `)
	}
	w.commit("Tell more channels")
	w.as(w.person).must("work", "git", "push", "--quiet")
}

// refusalThenAction makes an on_block and an on_action.
func (w *world) refusalThenAction() {
	w.t.Helper()
	w.switchOff()
	w.commit(w.message("disable_flag", "age=2h"))
	if r := w.as(w.agent).run("work", "git", "push"); !strings.Contains(r.stderr, decision.CodeAgent) {
		w.t.Fatalf("want a refusal: %s", r)
	}
	w.must("work", "git", "reset", "--quiet", "--soft", "HEAD^")
	w.commit(w.message("disable_flag"))
	w.as(w.agent).must("work", "git", "push", "--quiet")
}

func TestEventsOutliveRestarts(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	target, err := url.Parse(w.receiver.url)
	w.check(err)
	listen := func(address string) (*http.Server, string) {
		l, err := net.Listen("tcp", address)
		w.check(err)
		front := &http.Server{Handler: httputil.NewSingleHostReverseProxy(target)}
		go func() { _ = front.Serve(l) }()
		t.Cleanup(func() { _ = l.Close(); _ = front.Close() })
		return front, l.Addr().String()
	}
	front, address := listen("127.0.0.1:0")
	w.replace("home/gatekeeper.toml", w.receiver.url, "http://"+address)
	s := w.hosted()
	l := newLedger(w, checkoutRepo)
	w.check(front.Close())
	l.lands(admit.Upload, s.checkout)
	l.lands(admit.GitHTTP, s.checkout)
	w.awaitFailure()
	s.kill()
	if early := w.receiver.events(); len(early) > 0 {
		t.Fatalf("the receiver was not down: %+v", early)
	}
	listen(address)
	s.restart()
	l.audit()
}

func TestHookRetriesWithNoServer(t *testing.T) {
	t.Parallel()
	w := newWorld(t).gated()
	w.receiver.down.Store(true)
	w.refusalThenAction()
	w.awaitFailure()
	w.receiver.down.Store(false)
	if events := w.events(2); events[0].Type != "on_block" || events[1].Type != "on_action" {
		t.Errorf("out of order: %+v", events)
	}
}

func TestHangingChannel(t *testing.T) {
	t.Parallel()
	for name, start := range hookOrServer {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var begun, ended atomic.Int64
			release := make(chan struct{})
			hanging := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				_, _ = io.Copy(io.Discard, r.Body)
				begun.Add(1)
				defer ended.Add(1)
				select {
				case <-release:
				case <-r.Context().Done():
				}
			}))
			defer hanging.Close()
			answer := sync.OnceFunc(func() { close(release) })
			defer answer()
			w := newWorld(t)
			start(w)
			w.notify((&receiver{url: hanging.URL}).config("webhook:hanging"), "webhook:hanging")
			w.refusalThenAction()
			w.eventually("both events", func() bool { return len(w.receiver.events()) == 2 && begun.Load() > 0 })
			if begun.Load() != 1 || ended.Load() != 0 {
				t.Errorf("want the first request still hanging, but %d began and %d ended", begun.Load(), ended.Load())
			}
			answer()
			w.awaitDeliveries()
			if sent := w.deliveries("--channel", "webhook:hanging", "--state", store.Delivered); len(sent) != 2 {
				t.Errorf("got %+v", sent)
			}
		})
	}
}

// The services' full contracts are checked in the webhook package.
func TestSlackAndPagerDutyFromTheConfig(t *testing.T) {
	t.Parallel()
	const routingKey, botToken = "0123456789abcdef0123456789abcdef", "test-bot-token"
	type call struct{ Path, Authorization, Channel, RoutingKey, EventAction, DedupKey string }
	var mu sync.Mutex
	calls, bodies := map[string][]call{}, map[string][]string{}
	standIn := func(name string, status int, reply string) string {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			var m struct {
				Channel     string
				RoutingKey  string `json:"routing_key"`
				EventAction string `json:"event_action"`
				DedupKey    string `json:"dedup_key"`
			}
			if err := json.Unmarshal(body, &m); err != nil {
				t.Errorf("%s: %v in %s", name, err, body)
			}
			mu.Lock()
			defer mu.Unlock()
			calls[name] = append(calls[name], call{r.URL.Path, r.Header.Get("Authorization"), m.Channel, m.RoutingKey, m.EventAction, m.DedupKey})
			bodies[name] = append(bodies[name], string(body))
			w.WriteHeader(status)
			_, _ = io.WriteString(w, reply)
		}))
		t.Cleanup(server.Close)
		return server.URL
	}
	w := newWorld(t).gated()
	w.write("home/deploys.url", standIn("incoming", http.StatusOK, "ok")+"/services/T0/B0/x\n")
	w.write("home/oncall.key", routingKey+"\n")
	w.notify(fmt.Sprintf(`
[channels."slack:#deploys"]
url_file = "deploys.url"

[channels."slack:#alerts"]
url = "%s/api/chat.postMessage"
token = %q

[channels."pagerduty:oncall"]
url = %q
routing_key_file = "oncall.key"
`, standIn("bot", http.StatusOK, `{"ok":true}`), botToken, standIn("pagerduty", http.StatusAccepted, `{"status":"success"}`)),
		"slack:#deploys", "slack:#alerts", "pagerduty:oncall")
	w.refusalThenAction()
	w.awaitDeliveries()
	if sent := w.deliveries("--state", store.Delivered); len(sent) != 8 {
		t.Errorf("want two events on four channels, got %+v", w.deliveries())
	}

	mu.Lock()
	defer mu.Unlock()
	want := map[string][]call{
		"incoming": slices.Repeat([]call{{Path: "/services/T0/B0/x"}}, 2),
		"bot":      slices.Repeat([]call{{Path: "/api/chat.postMessage", Authorization: "Bearer " + botToken, Channel: "#alerts"}}, 2),
		"pagerduty": {
			{Path: "/v2/enqueue", RoutingKey: routingKey, EventAction: "trigger", DedupKey: "gatekeeper/on_block/" + w.agent.ID},
			{Path: "/v2/change/enqueue", RoutingKey: routingKey},
		},
	}
	if diff := cmp.Diff(want, calls); diff != "" {
		t.Fatalf("-want +got:\n%s", diff)
	}
	for name, pair := range bodies {
		for i, texts := range [][]string{{"regression-watcher", "the finding is 2h old"}, {"regression-watcher", "checkout-redesign", "production", "T007"}} {
			for _, text := range texts {
				if !strings.Contains(pair[i], text) {
					t.Errorf("%s: no %q in %s", name, text, pair[i])
				}
			}
		}
	}
}
