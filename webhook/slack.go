package webhook

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/endpoint"
)

var slackKind = kind{secrets: []string{"url", "token"}, plain: []string{"channel"}, open: openSlack}

// A slack channel posts to an incoming webhook or, with a token, as a bot.
type slack struct {
	route               route
	url, token, channel string
}

func openSlack(name string, r *endpoint.Reader) Channel {
	if token := r.Secret("token"); token != "" {
		return slack{route{r.Client()}, r.Address("url", "https://slack.com/api/chat.postMessage"), token, cmp.Or(r.Settings["channel"], name)}
	}
	if r.Secret("url") == "" {
		r.Failf("set url, for an incoming webhook, or token, for a bot")
	} else if r.Settings["channel"] != "" {
		r.Failf("an incoming webhook is bound to its channel, so channel goes only with token")
	}
	c := slack{route: route{r.Client()}, url: r.Address("url", "")}
	if strings.Contains(c.url, "/triggers/") {
		r.Failf("url is a Workflow Builder trigger; use an incoming webhook")
	}
	return c
}

type slackText struct {
	Type string `json:"type"`
	Text string `json:"text"`
	// Emoji is for plain_text alone; Slack refuses it in mrkdwn.
	Emoji *bool `json:"emoji,omitempty"`
}

type slackBlock struct {
	Type string    `json:"type"`
	Text slackText `json:"text"`
}

// Mrkdwn has no escape for its own marks, so all but our own links are sent as plain text.
type slackMessage struct {
	Channel     string       `json:"channel,omitempty"`
	Text        string       `json:"text"`
	Blocks      []slackBlock `json:"blocks"`
	Mrkdwn      bool         `json:"mrkdwn"`
	LinkNames   bool         `json:"link_names"`
	Parse       string       `json:"parse"`
	UnfurlLinks bool         `json:"unfurl_links"`
	UnfurlMedia bool         `json:"unfurl_media"`
}

// The blocks share slackSize, which is under the size at which Slack refuses a message.
const slackSize, slackBlockSize = 11_500, 2300

// slackEscape disarms mentions and links. Slack makes a link of a bare web address, unless it is broken up.
func slackEscape(text string, size int) string {
	escape := strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "://", "[:]//", "www.", "www[.]")
	return clip(text, size, escape.Replace)
}

func (c slack) Send(ctx context.Context, e Event) error {
	s, err := tell(e)
	if err != nil {
		return err
	}
	m := slackMessage{Channel: c.channel, Text: slackEscape(s.headline, slackBlockSize), Parse: "none"}
	texts, room := []string{m.Text}, min(slackBlockSize, slackSize/(len(s.sections)+1))
	for _, part := range s.sections {
		// Each line has its share, so that the last, which counts the rest, is never lost.
		text := part.title
		for _, line := range part.lines {
			text += "\n• " + slackEscape(line, room/len(part.lines))
		}
		texts = append(texts, text)
	}
	for _, text := range texts {
		m.Blocks = append(m.Blocks, slackBlock{"section", slackText{Type: "plain_text", Text: text, Emoji: new(false)}})
	}
	for _, l := range s.links {
		address := strings.NewReplacer("&", "&amp;", "<", "%3C", ">", "%3E", "|", "%7C").Replace(l.Href)
		m.Blocks = append(m.Blocks, slackBlock{"section", slackText{Type: "mrkdwn", Text: "<" + address + "|" + l.Text + ">"}})
	}
	header := http.Header{}
	if c.token != "" {
		header.Set("Authorization", "Bearer "+c.token)
	}
	a, err := postJSON(ctx, c.route, c.url, header, m)
	switch {
	case err != nil:
		return err
	case !a.ok():
		return a.failure(a.final(), errorCode(string(a.body)))
	case c.token == "":
		return nil
	}
	// The Web API answers 200 whether or not it has delivered.
	var result struct {
		OK    bool
		Error string
	}
	if err := json.Unmarshal(a.body, &result); err != nil || !result.OK {
		return a.failure(slackFinal(result.Error), cmp.Or(errorCode(result.Error), "the body does not say ok"))
	}
	return nil
}

// slackFinal knows the codes that no retry mends. The list is Slack's, which
// is not complete, so an unknown code is tried again.
func slackFinal(code string) bool {
	return strings.HasPrefix(code, "restricted_action") || slices.Contains([]string{
		"channel_not_found", "not_in_channel", "is_archived", "team_not_found", "ekm_access_denied",
		"not_authed", "invalid_auth", "account_inactive", "token_revoked", "token_expired", "missing_scope", "no_permission", "access_denied",
		"no_text", "msg_too_long", "msg_blocks_too_long", "invalid_blocks", "invalid_blocks_format", "too_many_attachments",
		"invalid_arguments", "invalid_charset", "markdown_text_conflict",
	}, code)
}

// errorCode passes on a body only if it is a bare code, which can hold no secret.
func errorCode(body string) string {
	if body = strings.TrimSpace(body); len(body) > 60 || strings.Trim(body, "abcdefghijklmnopqrstuvwxyz_") != "" {
		return ""
	}
	return body
}
