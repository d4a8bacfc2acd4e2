package alert

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/act"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func delivery(labels, annotations string) string {
	return fmt.Sprintf(`{"version": "4", "alerts": [{"status": "firing", "labels": {%s}, "annotations": {%s},
		"startsAt": "2026-05-08T16:21:10.93+02:00", "endsAt": "0001-01-01T00:00:00Z", "fingerprint": "cb933cfad34ae8da"}]}`, labels, annotations)
}

const flagged = `"gatekeeper_flag": "pay"`

var cases = []struct{ body, want string }{
	{delivery(flagged, ""), "disable_flag pay  0"},
	{delivery("", flagged+`, "gatekeeper_environment": " production\n", "gatekeeper_samples": "4.63e+01"`), "disable_flag pay production 46"},
	{delivery(flagged, `"gatekeeper_flag": "other", "gatekeeper_samples": "1.2k"`), "disable_flag pay  0"},
	{delivery(flagged, `"gatekeeper_samples": "NaN"`), "disable_flag pay  0"},
	{delivery(flagged+`, "gatekeeper_team": "a", "flag": "b"`, ""), "disable_flag pay  0"},
	{"\ufeff" + delivery(flagged, ""), "disable_flag pay  0"},
	{delivery(`"gatekeeper_segment": "beta"`, ""), "set_rollout_percentage_to_zero beta  0"},
	{delivery(`"gatekeeper_segment": "beta", `+flagged, ""), "disable_flag pay  0"},
	{delivery(`"gatekeeper_segment": "beta", "gatekeeper_action": "disable_flag"`, ""), "invalid: gatekeeper_segment goes only with"},
	{delivery(flagged+`, "gatekeeper_action": "revert_to_previous_version"`, ""), "invalid: a revert takes the commit"},
	{delivery(flagged+`, "gatekeeper_env": "staging"`, ""), "invalid: did you mean gatekeeper_environment?"},
	{delivery(flagged+`, "gatekeeper_dry_run": "true"`, ""), "invalid: an alert cannot ask for"},
	{delivery(`"Gatekeeper_Flag": "pay"`, ""), "invalid: did you mean gatekeeper_flag?"},
	{delivery(flagged+`, "gatekeeper_trigger": "7"`, ""), "invalid: from T001"},
	{delivery(flagged+`, "code": 500`, ""), "invalid: cannot be a JSON number"},
	{strings.Replace(delivery(flagged, ""), "startsAt", "began", 1), "invalid: startsAt"},
	{strings.Replace(delivery(flagged, ""), "firing", "pending", 1), "invalid: firing or resolved"},
	{`{"alerts": [7]}`, "invalid: an alert cannot be a JSON number"},
	{strings.Replace(delivery(flagged, `"grafana_state_reason": "NoData"`), "firing", "resolved", 1), "resolved"},
	{delivery(`"alertname": "Watchdog"`, ""), "ignored: no label or annotation"},
	{delivery(flagged+`, "alertname": "DatasourceError"`, ""), "ignored: blames no flag"},
	{delivery(flagged, `"grafana_state_reason": "No Data"`), "ignored: blames no flag"},
}

func TestWhatAnAlertAsksFor(t *testing.T) {
	for _, c := range cases {
		d, err := Parse([]byte(c.body))
		if err != nil || len(d.Alerts) != 1 {
			t.Fatalf("%s: got %+v, %v", c.body, d, err)
		}
		a := d.Alerts[0]
		kind, text, _ := strings.Cut(c.want, ": ")
		fits := map[string]bool{"invalid": strings.Contains(a.Invalid, text), "ignored": strings.Contains(a.Ignored, text), "resolved": a.Resolved}[kind]
		asks := a.Invalid+a.Ignored == "" && !a.Resolved && fmt.Sprintf("%s %s %s %d", a.Action.Action, a.Action.Key, a.Action.Environment, a.Samples) == c.want
		if !fits && !asks {
			t.Errorf("%s\ngot %+v\nwant %s", c.body, a, c.want)
		}
	}
}

func TestAnEpisodeIsTheSameInAnyTimeZone(t *testing.T) {
	id := func(body string) string {
		d, _ := Parse([]byte(body))
		return episodeID(store.Request{}, d.Alerts[0])
	}
	body := delivery(flagged, "")
	if id(body) != id(strings.Replace(body, "16:21:10.93+02:00", "14:21:10.930Z", 1)) || id(body) == id(strings.Replace(body, "10.93", "10.94", 1)) {
		t.Error("an episode is not its fingerprint and the moment that it began")
	}
}

func TestBodiesThatAreNoDelivery(t *testing.T) {
	for body, want := range map[string]string{
		"": "invalid JSON", "[]": "it cannot be a JSON array", "{}": "no list", `{"alerts": {}}`: "alerts cannot be a JSON object", "\xff\xfe{\x00": "UTF-16",
		`{"alerts": [` + strings.Repeat("0,", mostAlerts) + "0]}": "over the limit of 25000 alerts",
	} {
		if _, err := Parse([]byte(body)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", body, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range cases {
		f.Add([]byte(c.body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		d, err := Parse(body)
		if _, over := errors.AsType[*limit.Error](err); err != nil && !over && !errors.Is(err, ErrBody) {
			t.Fatalf("the sender's fault reads as ours: %v", err)
		}
		for _, a := range d.Alerts {
			if words := a.Name + a.Fingerprint + a.Source + a.Invalid; strings.ContainsAny(words, "\n\r\x00\x1b") || a.Fingerprint == "" || a.Samples < 0 {
				t.Fatalf("got %+v", a)
			}
			if a.Invalid+a.Ignored != "" || a.Resolved {
				continue
			}
			// What it asks for is stored as JSON, and must still be a request when it is read back.
			var stored store.Request
			data, err := json.Marshal(store.Request{Action: a.Action, Alert: &a.Alert})
			if err == nil {
				err = json.Unmarshal(data, &stored)
			}
			if err == nil {
				_, err = act.Parse(stored.Action)
			}
			if err != nil || watchID(stored, stored.Action) != watchID(stored, a.Action) || stored.Action.Finding != nil || stored.Action.DryRun {
				t.Fatalf("%+v comes back as %+v, %v", a, stored, err)
			}
		}
	})
}
