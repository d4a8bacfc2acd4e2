package webhook

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/plain"
)

var pagerDutyKind = kind{secrets: []string{"routing_key", "url"}, plain: []string{"severity"}, open: openPagerDuty}

// A pagerDuty channel uses the Events API v2.
type pagerDuty struct{ base, key, severity string }

func openPagerDuty(_ string, r *reader) Channel {
	c := pagerDuty{key: r.required("routing_key"), severity: cmp.Or(r.settings["severity"], "error")}
	c.base = strings.TrimSuffix(strings.TrimRight(r.address("url", "https://events.pagerduty.com"), "/"), "/v2/enqueue")
	if len(c.key) != 32 {
		r.failf("routing_key must be an integration key of 32 characters, not %d", len(c.key))
	}
	if !slices.Contains([]string{"critical", "error", "warning", "info"}, c.severity) {
		r.failf("severity must be critical, error, warning or info, not %q", c.severity)
	}
	return c
}

type pagerDutyLink struct {
	Href string `json:"href"`
	Text string `json:"text"`
}

type pagerDutyEvent struct {
	RoutingKey  string          `json:"routing_key"`
	EventAction string          `json:"event_action,omitempty"`
	DedupKey    string          `json:"dedup_key,omitempty"`
	Client      string          `json:"client,omitempty"`
	ClientURL   string          `json:"client_url,omitempty"`
	Links       []pagerDutyLink `json:"links,omitempty"`
	Payload     struct {
		Summary   string              `json:"summary"`
		Source    string              `json:"source"`
		Timestamp time.Time           `json:"timestamp"`
		Severity  string              `json:"severity,omitempty"`
		Component string              `json:"component,omitempty"`
		Class     string              `json:"class,omitempty"`
		Details   map[string][]string `json:"custom_details"`
	} `json:"payload"`
}

// Send pages only when a person is needed. An action is a change event.
func (c pagerDuty) Send(ctx context.Context, e Event) error {
	s, err := tell(e)
	if err != nil {
		return err
	}
	event, path := pagerDutyEvent{RoutingKey: c.key}, "/v2/change/enqueue"
	p := &event.Payload
	p.Summary, p.Source, p.Timestamp, p.Details = s.headline, cmp.Or(plain.Line(s.Repository), "gatekeeper"), e.Time, map[string][]string{}
	for _, part := range s.sections {
		p.Details[strings.ToLower(part.title)] = part.lines
	}
	if e.URL != "" {
		event.Links = []pagerDutyLink{{e.URL, linkText}}
	}
	if e.Type != OnAction && e.Type != Test {
		// The key is the agent's, so that all of a loop joins one alert.
		event.EventAction, event.DedupKey, event.Client, path = "trigger", "gatekeeper/"+e.Type+"/"+s.TokenID, "Gatekeeper", "/v2/enqueue"
		event.ClientURL = e.URL
		p.Severity, p.Component, p.Class = c.severity, plain.Cut(plain.Line(s.Namespace), 200), string(s.Step)
		if why := p.Details["why"]; why != nil {
			p.Summary += ": " + why[0]
		}
	} else if c.key[0] == 'R' {
		return &Error{Message: "a ruleset's routing_key cannot take change events; use a service's integration key", Permanent: true}
	}
	a, err := postJSON(ctx, c.base+path, nil, event)
	if err != nil || a.ok() {
		return err
	}
	var refusal struct {
		Message string
		Errors  []string
	}
	_ = json.Unmarshal(a.body, &refusal) // the status says enough without it
	detail := strings.TrimSpace(refusal.Message + " " + strings.Join(refusal.Errors, "; "))
	return a.failure(a.final(), plain.Cut(strings.ReplaceAll(detail, c.key, "[routing_key]"), 300))
}
