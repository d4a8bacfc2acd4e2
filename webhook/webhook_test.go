package webhook

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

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
		if err != nil || got.path != "/v2/enqueue" {
			t.Fatal(got, err)
		}
		keys[got.dedupKey(t)] = true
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
