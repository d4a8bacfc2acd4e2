package server

import (
	"net/http"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/gatekeeper/gatekeeper/internal/store"
)

type holdView struct {
	store.Hold
	// FormToken is set if the viewer may answer an open hold, and WhyNot if not.
	FormToken, WhyNot string
}

func (v *visit) viewHold(h store.Hold) *holdView {
	view := &holdView{Hold: h}
	if err := h.MayAnswer(v.token, time.Now()); err == nil {
		view.FormToken = v.session.FormToken
	} else if h.State == store.Waiting || h.State == store.Approved {
		_, view.WhyNot, _ = strings.Cut(err.Error(), ": ")
	}
	return view
}

func (s *Server) heldPage(v *visit) error {
	body := struct {
		All   bool
		Holds []*holdView
	}{All: v.r.URL.Query().Get("all") == "true"}
	holds, err := s.State.Store.Holds(v.ctx, v.pusher(), body.All)
	if err != nil {
		return err
	}
	for _, h := range holds {
		body.Holds = append(body.Holds, v.viewHold(h))
	}
	return render(v, http.StatusOK, "held", "Held pushes", body)
}

func (s *Server) answerOnPage(approve bool) func(*visit) error {
	return func(v *visit) error {
		h, err := s.State.Store.Answer(v.ctx, v.token, chi.URLParam(v.r, "hold"), approve, v.r.PostForm.Get("note"))
		if err != nil {
			return err
		}
		return seeOther(v.call, "/ui/decisions/"+h.Decision.ID)
	}
}
