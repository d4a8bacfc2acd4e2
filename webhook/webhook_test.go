package webhook

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/trailers"
)

const (
	newSecret  = "whsec_bmV3IHNpZ25pbmcga2V5IGZvciB0aGUgdGVzdHM="
	oldSecret  = "whsec_b2xkIHNpZ25pbmcga2V5IGZvciB0aGUgdGVzdHM="
	pageURL    = "https://gate.example.com/ui/decisions/dec_1"
	routingKey = "0123456789abcdef0123456789abcdef"
)

// sample has the same text in every field that a commit controls.
func sample(t *testing.T, eventType, text string, repeats int) Event {
	d := decision.Decision{
		ID: "dec_1", Outcome: decision.Accepted, Repository: "acme/checkout", Namespace: "checkout", TokenID: "tok_1", Policy: "watcher", PolicyVersion: 1,
		Action: "disable_flag", Key: "pay", Agent: text, Commit: strings.Repeat("a", 40),
		Changes: slices.Repeat([]diff.Change{{File: "flags/pay.toml", Line: 7, Field: "variant", Old: text, New: `"off"`}}, repeats),
		Finding: &trailers.Finding{Trigger: "T007", KeyResult: text, Source: text, Reproduce: text, RecordCount: 4280},
	}
	if eventType == OnBlock {
		d.Outcome, d.Step, d.Reasons = decision.Refused, decision.StepTrigger, slices.Repeat([]decision.Reason{{Message: "too old: " + text}}, repeats)
	}
	if eventType != OnBlock {
		d.Serves, d.Undo = "All callers of pay get "+text, "git revert "+text+"\nmanifest pull "+text
		d.Warnings = slices.Repeat([]string{"may be on: " + text}, repeats)
	}
	data, err := json.Marshal(d)
	if err != nil {
		t.Fatal(err)
	}
	return Event{ID: "evt_1", Type: eventType, Time: time.Now(), Data: data}
}

type sent struct {
	path, body string
}

type service struct {
	channel  string
	settings Settings
	contract func(*http.Request, []byte) error
	success  string
}

var services = map[string]service{
	"webhook": {"webhook:ops", Settings{"secret": newSecret, "previous_secret": oldSecret}, func(r *http.Request, body []byte) error {
		for _, secret := range []string{newSecret, oldSecret} {
			verifier, err := standardwebhooks.NewWebhook(secret)
			if err := cmp.Or(err, verifier.Verify(body, r.Header)); err != nil {
				return err
			}
		}
		return must(r.Header.Get("webhook-id") == "evt_1", "id")
	}, ""},
	"slack hook": {"slack:#deploys", Settings{}, slackContract(false), "ok"},
	"slack bot":  {"slack:#deploys", Settings{"token": "xoxb-1"}, slackContract(true), `{"ok":true,"warning":"x"}`},
	"pagerduty":  {"pagerduty:oncall", Settings{"routing_key": routingKey}, pagerDutyContract, `{"status":"success"}`},
}

// send delivers to a stand-in that enforces the contract and then answers.
func (s service) send(t *testing.T, e Event, answer http.HandlerFunc) (sent, error) {
	t.Helper()
	got := make(chan sent, 10)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if err := s.contract(r, body); err != nil || r.Method != http.MethodPost {
			t.Errorf("%s: %v\n%.500s", s.channel, err, body)
		}
		if len(body) >= 20_000 {
			t.Errorf("%s: a body of %d bytes", s.channel, len(body))
		}
		got <- sent{r.URL.Path, string(body)}
		answer(w, r)
	}))
	defer server.Close()
	settings := maps.Clone(s.settings)
	settings["url"] = server.URL
	c, err := Open(s.channel, settings)
	if err != nil {
		t.Fatal(err)
	}
	if err = c.Send(t.Context(), e); len(got) != 1 {
		t.Fatalf("%d requests; %v", len(got), err)
	}
	return <-got, err
}

func says(status int, body string, header ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if header != nil {
			w.Header().Set(header[0], header[1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func TestMessagesMeetTheContractAndTellTheStory(t *testing.T) {
	for name, s := range services {
		for eventType, words := range map[string]string{
			OnAction: "watcher disable_flag pay checkout T007 p=0.0008 4280 dec_1",
			OnBlock:  "watcher trigger old",
		} {
			got, err := s.send(t, sample(t, eventType, "p=0.0008", 1), says(http.StatusAccepted, s.success))
			for word := range strings.FieldsSeq(words) {
				if err != nil || !strings.Contains(got.body, word) {
					t.Errorf("%s %s: no %q in %s; %v", name, eventType, word, got.body, err)
				}
			}
			for _, hostile := range []string{"<!channel> <https://evil.example|docs> *bold*\n&", strings.Repeat("&<é", 700)} {
				if _, err := s.send(t, sample(t, eventType, hostile, 25), says(http.StatusOK, s.success)); err != nil {
					t.Error(err)
				}
			}
		}
	}
}

func TestALinkIsSentOnlyIfThereIsAPage(t *testing.T) {
	const link = `"links":[{"href":"` + pageURL + `","text":"Open in Gatekeeper"}]`
	for _, c := range [][3]string{
		{"webhook", OnAction, `"url":"` + pageURL + `"`},
		{"slack hook", OnBlock, pageURL + "|Open in Gatekeeper"},
		{"slack bot", OnHold, pageURL + "|Open in Gatekeeper"},
		{"pagerduty", OnAction, link},
		{"pagerduty", OnBlock, `"client_url":"` + pageURL + `",` + link},
	} {
		s, e := services[c[0]], sample(t, c[1], "<https://evil.example|Open>", 1)
		got, err := s.send(t, e, says(http.StatusOK, s.success))
		if err != nil || strings.Contains(got.body, "Open in") || strings.Contains(got.body, `url"`) {
			t.Errorf("%v with no page: %s; %v", c[:2], got.body, err)
		}
		e.URL = pageURL
		if got, err = s.send(t, e, says(http.StatusOK, s.success)); err != nil || !strings.Contains(got.body, c[2]) {
			t.Errorf("%v: %s; %v", c, got.body, err)
		}
	}
}

func TestALoopingAgentOpensOneAlert(t *testing.T) {
	keys := map[string]bool{}
	for _, text := range []string{"first", "second"} {
		e := sample(t, OnBlock, text, 1)
		e.ID += text
		got, err := services["pagerduty"].send(t, e, says(http.StatusAccepted, ""))
		var alert pagerDutyEvent
		if err := cmp.Or(err, json.Unmarshal([]byte(got.body), &alert)); err != nil || got.path != "/v2/enqueue" {
			t.Fatal(got, err)
		}
		keys[alert.DedupKey] = true
	}
	if len(keys) != 1 {
		t.Errorf("got the keys %v", keys)
	}
	for _, quiet := range []string{OnAction, Test} {
		if got, _ := services["pagerduty"].send(t, sample(t, quiet, "", 1), says(http.StatusAccepted, "")); got.path != "/v2/change/enqueue" {
			t.Errorf("%s went to %s", quiet, got.path)
		}
	}
}

func TestFailuresAreToldApart(t *testing.T) {
	for i, c := range []struct {
		service string
		answer  http.HandlerFunc
		want    Error
	}{
		{"webhook", says(400, newSecret), Error{Message: "400"}},
		{"webhook", says(410, ""), Error{Message: "410", Permanent: true}},
		{"webhook", says(413, ""), Error{Message: "413", Permanent: true}},
		{"webhook", says(422, ""), Error{Message: "422", Permanent: true}},
		{"slack hook", says(407, ""), Error{Message: "407"}},
		{"webhook", says(307, "", "Location", "/elsewhere"), Error{Message: "redirects are not followed"}},
		{"webhook", says(503, "", "Retry-After", "Fri, 01 Jan 2100 00:00:00 GMT"), Error{Message: "503", RetryAfter: time.Hour}},
		{"slack hook", says(404, "no_service"), Error{Message: "no_service", Permanent: true}},
		{"slack hook", says(429, "", "Retry-After", "30"), Error{Message: "429", RetryAfter: 30 * time.Second}},
		{"slack hook", says(500, "rollup_error"), Error{Message: "rollup_error"}},
		{"slack bot", says(200, `{"ok":false,"error":"not_in_channel"}`), Error{Message: "not_in_channel", Permanent: true}},
		{"slack bot", says(200, `{"ok":false,"error":"internal_error"}`), Error{Message: "internal_error"}},
		{"slack bot", says(200, `{"ok":false,"error":"never_heard_of"}`), Error{Message: "never_heard_of"}},
		{"slack bot", says(200, `<html>`), Error{Message: "does not say ok"}},
		{"pagerduty", says(400, `{"message":"invalid","errors":["bad `+routingKey+`"]}`), Error{Message: "invalid bad [routing_key]", Permanent: true}},
		{"pagerduty", says(429, ""), Error{Message: "429"}},
		{"pagerduty", says(502, ""), Error{Message: "502"}},
	} {
		_, err := services[c.service].send(t, sample(t, OnBlock, "", 1), c.answer)
		got, ok := errors.AsType[*Error](err)
		if !ok || !strings.Contains(got.Message, c.want.Message) || strings.Contains(got.Message, "whsec") ||
			got.Permanent != c.want.Permanent || got.RetryAfter != c.want.RetryAfter {
			t.Errorf("case %d: got %#v, want %+v", i, err, c.want)
		}
	}
}

func TestAnAddressStaysOutOfErrors(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer server.Close()
	c, err := Open("slack:#a", Settings{"url": server.URL + "/services/SECRET"})
	if err != nil {
		t.Fatal(err)
	}
	if err := c.Send(t.Context(), sample(t, OnAction, "", 1)); err == nil || strings.Contains(err.Error(), "SECRET") {
		t.Errorf("got %v", err)
	}
}

func TestSettings(t *testing.T) {
	file := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(file, []byte("\ufeff"+newSecret+"\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	const url = "http://127.0.0.1:1"
	t.Setenv("OPS_URL", url)
	for _, c := range []struct {
		channel  string
		settings Settings
		fault    string
	}{
		{"webhook:a", Settings{"url_env": "OPS_URL", "secret_file": file}, ""},
		{"webhook:a", Settings{"url": url}, "secret is required"},
		{"webhook:a", Settings{"url": url, "secret_env": "NOT_SET"}, "NOT_SET, which is not set"},
		{"webhook:a", Settings{"url": url, "secret": newSecret, "secret_file": file}, "only one of"},
		{"webhook:a", Settings{"url": "ftp://a", "secret": newSecret}, "http://"},
		{"webhook:a", Settings{"secrets": ""}, `did you mean "secret"`},
		{"slack:#a", Settings{}, "set url"},
		{"slack:#a", Settings{"url": url, "channel": "C1"}, "only with token"},
		{"pagerduty:a", Settings{"routing_key": "short"}, "32 characters"},
		{"pagerduty:a", Settings{"routing_key": routingKey, "severity": "dire"}, "severity"},
		{"slack:#a", Settings{"url": url, "ca_file": file}, "no certificate"},
		{"slack:#a", Settings{"url": url, "ca_file": file + ".gone"}, "ca_file: open"},
		{"slack:#a", Settings{"url": url, "proxy": "127.0.0.1:3128"}, "proxy must be"},
		{"email:a", Settings{}, "no known kind"},
	} {
		if _, err := Open(c.channel, c.settings); (err == nil) != (c.fault == "") || err != nil && !strings.Contains(err.Error(), c.fault) {
			t.Errorf("%v: got %v, want %q", c.settings, err, c.fault)
		}
	}
}

func TestEveryChannelSaysWhatIsServedAndHowToUndoIt(t *testing.T) {
	for name, s := range services {
		for _, repeats := range []int{1, 500} {
			got, err := s.send(t, sample(t, OnAction, strings.Repeat("x", repeats), repeats), says(http.StatusOK, s.success))
			for _, want := range []string{"All callers of pay get x", "git revert x", "manifest pull x", "may be on: x"} {
				if err != nil || !strings.Contains(got.body, want) {
					t.Errorf("%s, %d changes: error %v; want %q in %.2000s", name, repeats, err, want, got.body)
				}
			}
		}
	}
}
