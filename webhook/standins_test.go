package webhook

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
)

const (
	newSecret  = "whsec_bmV3IHNpZ25pbmcga2V5IGZvciB0aGUgdGVzdHM="
	oldSecret  = "whsec_b2xkIHNpZ25pbmcga2V5IGZvciB0aGUgdGVzdHM="
	pageURL    = "https://gate.example.com/ui/decisions/dec_1"
	commitURL  = "https://git.example.com/acme/flags/commit/abc"
	routingKey = "0123456789abcdef0123456789abcdef"
)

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

// dedupKey is the key of the alert that a request opens at PagerDuty, or "" if it pages nobody.
func (s sent) dedupKey(t *testing.T) string {
	t.Helper()
	var page pagerDutyEvent
	if err := json.Unmarshal([]byte(s.body), &page); err != nil {
		t.Fatal(err)
	}
	return page.DedupKey
}

// These check a request against each service's documented contract.

func slackContract(bot bool) func(*http.Request, []byte) error {
	return func(r *http.Request, body []byte) error {
		var m struct {
			Channel, Text string
			Mrkdwn        *bool
			LinkNames     bool `json:"link_names"`
			Blocks        []struct {
				Type string
				Text struct {
					Type, Text string
					Emoji      *bool
				}
			}
		}
		if err := json.Unmarshal(body, &m); err != nil {
			return err
		}
		faults := []error{
			must(r.Header.Get("Content-Type") == "application/json; charset=utf-8", "missing_charset"),
			must(bot == (r.Header.Get("Authorization") == "Bearer xoxb-1"), "invalid_auth"),
			must(bot == (m.Channel == "#deploys"), "channel_not_found"),
			must(m.Text != "" && len(m.Text) <= 4000, "no_text"),
			must(m.Mrkdwn != nil && !*m.Mrkdwn && !m.LinkNames, "the text would be read as markup"),
			must(len(m.Blocks) <= 50, "invalid_blocks"),
		}
		all := m.Text
		for _, b := range m.Blocks {
			if b.Text.Type == "mrkdwn" {
				faults = append(faults, must(b.Text.Emoji == nil, "invalid_blocks"),
					must(b.Text.Text == "<"+pageURL+"|Open in Gatekeeper>" || b.Text.Text == "<"+commitURL+"|Open the commit>", "markup that is not our link"))
				continue
			}
			all += b.Text.Text
			faults = append(faults, must(b.Type == "section" && b.Text.Type == "plain_text" && b.Text.Text != "" && len(b.Text.Text) <= 3000, "invalid_blocks"))
		}
		bare := strings.NewReplacer("&amp;", "", "&lt;", "", "&gt;", "").Replace(all)
		return errors.Join(append(faults,
			must(len(all) <= 12_000, "msg_blocks_too_long"),
			must(!strings.ContainsAny(bare, "<>&"), "a mention or a link could form"),
			must(!strings.Contains(all, "https://"), "a bare address would become a link"),
		)...)
	}
}

func pagerDutyContract(r *http.Request, body []byte) error {
	var e struct {
		RoutingKey  string `json:"routing_key"`
		EventAction string `json:"event_action"`
		DedupKey    string `json:"dedup_key"`
		Payload     struct {
			Summary, Source, Severity string
			Timestamp                 time.Time
			Details                   map[string]json.RawMessage `json:"custom_details"`
		}
	}
	if err := json.Unmarshal(body, &e); err != nil {
		return err
	}
	alert := r.URL.Path == "/v2/enqueue"
	return errors.Join(
		must(alert || r.URL.Path == "/v2/change/enqueue", "no such route"),
		must(len(body) <= 512<<10, "too large"),
		must(len(e.RoutingKey) == 32, "routing_key"),
		must(e.Payload.Summary != "" && len(e.Payload.Summary) <= 1024, "summary"),
		must(alert == (e.EventAction == "trigger"), "event_action"),
		must(alert == (e.DedupKey != "") && len(e.DedupKey) <= 255, "dedup_key"),
		must(!alert || e.Payload.Source != "", "source"),
		must(!alert || slices.Contains([]string{"critical", "error", "warning", "info"}, e.Payload.Severity), "severity"),
	)
}

func must(ok bool, fault string) error {
	if !ok {
		return fmt.Errorf("contract: %s", fault)
	}
	return nil
}
