package server

import (
	"embed"
	"net/http"

	"github.com/gatekeeper/gatekeeper/internal/api"
)

//go:embed page
var pageFiles embed.FS

const contentPolicy = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"

func (s *Server) pageRoutes() {
	toPage := s.handle(func(c *call) error { return seeOther(c, "/ui") })
	s.Get("/", toPage)
	s.Get("/ui/", toPage)
	s.Get("/ui/style.css", s.page(asset("style.css", "text/css; charset=utf-8")))
	s.Get("/ui/icon.svg", s.page(asset("icon.svg", "image/svg+xml")))
	s.Get("/ui/sign-in", s.page(s.signInPage))
	s.Post("/ui/sign-in", s.page(s.signIn))
	s.Post("/ui/sign-out", s.page(s.signOut))
	s.Get("/ui", s.signedIn(s.decisionsPage))
	s.Get("/ui/decisions/{id}", s.signedIn(s.decisionPage))
	s.Get("/ui/agents", s.signedIn(s.agentsPage))
	s.Get("/ui/held", s.signedIn(s.heldPage))
	s.Post("/ui/held/{hold}/approve", s.signedIn(s.answerOnPage(true)))
	s.Post("/ui/held/{hold}/deny", s.signedIn(s.answerOnPage(false)))
	s.Get("/ui/*", s.signedIn(func(*visit) error { return problem(http.StatusNotFound, "not_found", "there is no such page") }))
}

// A visit is a call from a browser.
type visit struct {
	*call
	// session is zero until its token has been found valid.
	session session
}

// page gives a handler the content policy, turns away other sites' forms, and
// shows its error as a page.
func (s *Server) page(handler func(*visit) error) http.HandlerFunc {
	return s.handle(func(c *call) error {
		header := c.w.Header()
		header.Set("Content-Security-Policy", contentPolicy)
		header.Set("Cross-Origin-Opener-Policy", "same-origin")
		// Under no-referrer a browser would hide the Origin of our own forms.
		header.Set("Referrer-Policy", "same-origin")
		v := &visit{call: c}
		err := s.checkPost(c)
		if err == nil {
			err = handler(v)
		}
		if err == nil {
			return nil
		}
		e := c.explain(err)
		return render(v, e.Status, "error", http.StatusText(e.Status), struct {
			*api.Error
			RequestID string
		}{e, c.note.id})
	})
}

func (s *Server) checkPost(c *call) error {
	if c.r.Method != http.MethodPost {
		return nil
	}
	protection := http.NewCrossOriginProtection()
	if public, _ := s.publicURL(); public != "" { // a proxy may have changed Host
		if err := protection.AddTrustedOrigin(public); err != nil {
			return err
		}
	}
	if protection.Check(c.r) != nil {
		return problem(http.StatusForbidden, "forbidden", "the form came from another site, so nothing was done")
	}
	c.r.Body = http.MaxBytesReader(c.w, c.r.Body, 16<<10)
	if c.r.ParseForm() != nil {
		return badRequest("the form is malformed, or over 16 KiB")
	}
	return nil
}

func seeOther(c *call, target string) error {
	c.w.Header().Set("Location", c.note.prefix+target)
	c.w.WriteHeader(http.StatusSeeOther)
	return nil
}

func asset(name, contentType string) func(*visit) error {
	return func(v *visit) error {
		data, err := pageFiles.ReadFile("page/" + name)
		if err == nil {
			v.w.Header().Set("Content-Type", contentType)
			_, _ = v.w.Write(data)
		}
		return err
	}
}
