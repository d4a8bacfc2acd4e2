package webhook

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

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
