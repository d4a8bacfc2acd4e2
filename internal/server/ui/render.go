package ui

import (
	"bytes"
	"fmt"
	"html/template"
	"strings"
	"sync"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// A frame is what every template gets.
type frame[T any] struct {
	Name, Title string
	// Viewer is nil for someone who is not signed in.
	Viewer    *store.Token
	FormToken string
	Body      T
}

// render passes the whole page through safetext.Line, so that no template can
// forget to disarm a control character or a direction override.
func render[T any](v *visit, status int, name, title string, body T) error {
	all, err := templates()
	if err != nil {
		return err
	}
	f := frame[T]{Name: name, Title: title, FormToken: v.session.FormToken, Body: body}
	if v.session.Secret != "" {
		f.Viewer = &v.Token
	}
	var page bytes.Buffer
	if err := all.ExecuteTemplate(&page, name, f); err != nil {
		return err
	}
	return v.Send(status, "text/html; charset=utf-8", []byte(safetext.Line(belowPrefix(v.Prefix, page.String()))))
}

var templates = sync.OnceValues(func() (*template.Template, error) {
	all := template.New("").Funcs(template.FuncMap{
		"place": decision.Place, "join": strings.Join, "add": func(a, b int) int { return a + b },
		"exact": exact, "whole": whole, "isWebAddress": isWebAddress, "outlook": store.Outlook, "whyNeeded": store.WhyNeeded,
		"relative": func(t time.Time) string { return relative(time.Until(t)) },
		"utc":      func(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05 UTC") },
	})
	for _, name := range []string{"frame", "decisions", "decision", "measurements", "held", "agents"} {
		text, err := pageFiles.ReadFile("files/" + name + ".html")
		if err == nil {
			// On one line, since render would spell a line break out.
			_, err = all.Parse(strings.Join(strings.Fields(string(text)), " "))
		}
		if err != nil {
			return nil, fmt.Errorf("%s.html: %w", name, err)
		}
	}
	return all, nil
})

// relative words a distance from now, as in "5 min ago" or "in 2 h".
func relative(d time.Duration) string {
	var text string
	switch size := d.Abs(); {
	case size < time.Minute:
		text = fmt.Sprintf("%d s", size/time.Second)
	case size < 2*time.Hour:
		text = fmt.Sprintf("%d min", size/time.Minute)
	case size < 48*time.Hour:
		text = fmt.Sprintf("%d h", size/time.Hour)
	default:
		text = fmt.Sprintf("%d days", size/(24*time.Hour))
	}
	if d > 0 {
		return "in " + text
	}
	return text + " ago"
}

// belowPrefix moves a page's own addresses. Only a template can have written
// these, since a quote in any text has been escaped.
func belowPrefix(prefix, page string) string {
	for _, attribute := range []string{` href="`, ` src="`, ` srcset="`, ` action="`} {
		page = strings.ReplaceAll(page, attribute+"/ui", attribute+prefix+"/ui")
	}
	return page
}
