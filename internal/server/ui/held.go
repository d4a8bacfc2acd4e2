package ui

import (
	"net/http"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

type holdView struct {
	api.HeldPush
	// FormToken is set if the viewer may answer an open hold, and WhyNot if not.
	FormToken, WhyNot string
	// Long marks a push in a list whose changes show only on its own page. The list does not offer to approve it.
	Long bool
}

// listedRows is how many changes, and how many flags, a push may have in a list.
const listedRows = 25

func (v *visit) viewHold(h store.Hold) *holdView {
	view := &holdView{HeldPush: h.HeldPush}
	if err := h.MayAnswer(v.Token, time.Now()); err == nil {
		view.FormToken = v.session.FormToken
	} else if store.IsOpen(h.State) {
		_, view.WhyNot, _ = strings.Cut(err.Error(), ": ")
	}
	return view
}

func heldPage(v *visit) error {
	body := struct {
		All   bool
		Holds []*holdView
	}{All: v.Param("all") == "true"}
	if _, err := v.Turn(call.Reads, 0); err != nil {
		return err
	}
	holds, err := v.State.Store.Holds(v.Ctx, v.Pusher(), body.All)
	if err != nil {
		return err
	}
	for _, h := range holds {
		view := v.viewHold(h)
		view.Long = max(len(h.Decision.Changes), len(h.Decision.Targets)) > listedRows
		body.Holds = append(body.Holds, view)
	}
	return render(v, http.StatusOK, "held", "Held pushes", body)
}

func answerOnPage(approve bool) func(*visit) error {
	return func(v *visit) error {
		h, err := v.State.Store.Answer(v.Ctx, v.Token, chi.URLParam(v.R, "hold"), approve, v.R.PostForm.Get("note"))
		if err != nil {
			return err
		}
		return seeOther(v.Call, "/ui/decisions/"+h.Decision.ID)
	}
}
