// Package ui is the web page below /ui, which docs/guides/page.md describes.
package ui

import (
	"embed"
	"net/http"

	"github.com/go-chi/chi/v5"
	"golang.org/x/sync/semaphore"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

//go:embed files
var pageFiles embed.FS

const contentPolicy = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"

// Mount adds the page's routes.
func Mount(r chi.Router) {
	toPage := call.Handle(func(c *call.Call) error { return seeOther(c, "/ui") })
	r.Get("/", toPage)
	r.Get("/ui/", toPage)
	r.Get("/ui/style.css", page(asset("style.css", "text/css; charset=utf-8")))
	r.Get("/ui/icon.svg", page(asset("icon.svg", "image/svg+xml")))
	r.Get("/ui/sign-in", page(signInPage))
	r.Post("/ui/sign-in", page(signIn))
	r.Post("/ui/sign-out", page(signOut))
	r.Get("/ui", signedIn(decisionsPage))
	r.Get("/ui/decisions/{id}", signedIn(decisionPage))
	r.Get("/ui/decisions/{id}/plots/{measurement}", signedIn(plotImage(semaphore.NewWeighted(plotsAtOnce))))
	r.Get("/ui/agents", signedIn(agentsPage))
	r.Get("/ui/held", signedIn(heldPage))
	r.Post("/ui/held/{hold}/approve", signedIn(answerOnPage(true)))
	r.Post("/ui/held/{hold}/deny", signedIn(answerOnPage(false)))
	r.Get("/ui/*", signedIn(func(*visit) error { return call.Problem(http.StatusNotFound, "not_found", "there is no such page") }))
}

// A visit is a call from a browser.
type visit struct {
	*call.Call
	// session is zero until its token has been found valid.
	session session
}

// page gives a handler the content policy, turns away other sites' forms, and
// shows its error as a page.
func page(handler func(*visit) error) http.HandlerFunc {
	return call.Handle(func(c *call.Call) error {
		header := c.Header()
		header.Set("Content-Security-Policy", contentPolicy)
		header.Set("Cross-Origin-Opener-Policy", "same-origin")
		// Under no-referrer a browser would hide the Origin of our own forms.
		header.Set("Referrer-Policy", "same-origin")
		v := &visit{Call: c}
		err := checkPost(c)
		if err == nil {
			err = handler(v)
		}
		if err == nil {
			return nil
		}
		e := c.Explain(err)
		return render(v, e.Status, "error", http.StatusText(e.Status), struct {
			*api.Error
			RequestID string
		}{e, c.ID})
	})
}

func checkPost(c *call.Call) error {
	if c.R.Method != http.MethodPost {
		return nil
	}
	protection := http.NewCrossOriginProtection()
	if public := c.State.Config.PublicOrigin; public != "" { // a proxy may have changed Host
		if err := protection.AddTrustedOrigin(public); err != nil {
			return err
		}
	}
	if protection.Check(c.R) != nil {
		return call.Forbidden("the form came from another site, so nothing was done")
	}
	c.R.Body = http.MaxBytesReader(c, c.R.Body, 16<<10)
	if c.R.ParseForm() != nil {
		return call.BadRequest("the form is malformed, or over 16 KiB")
	}
	return nil
}

func seeOther(c *call.Call, target string) error {
	c.Header().Set("Location", c.Prefix+target)
	c.WriteHeader(http.StatusSeeOther)
	return nil
}

func asset(name, contentType string) func(*visit) error {
	return func(v *visit) error {
		data, err := pageFiles.ReadFile("files/" + name)
		if err != nil {
			return err
		}
		return v.Send(http.StatusOK, contentType, data)
	}
}
