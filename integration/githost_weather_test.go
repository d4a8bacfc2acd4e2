package integration

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
)

// A mood is what a git host does with a push.
type mood string

const (
	well        mood = "well"
	away        mood = "away" // from fetches too
	dropsAnswer mood = "drops the answer"
	takesLate   mood = "takes it late"
)

// The moments at which the weather gives a cue.
const (
	onFetch       = "a fetch starts"
	onPushArrives = "a push arrives"
	onPushTaken   = "a push has been taken"
)

// Weather makes a git host over HTTPS as unreliable as a network can.
type weather struct {
	*gitHost
	mood atomic.Value
	// cue, if set, is told of each moment, and the host waits for it.
	cue atomic.Pointer[func(moment string)]

	mu   sync.Mutex
	late []*http.Request
}

func (h *gitHost) withWeather() *weather {
	sky := &weather{gitHost: h}
	sky.mood.Store(well)
	h.answer(sky.serve)
	return sky
}

func (sky *weather) tell(moment string) {
	if cue := sky.cue.Load(); cue != nil {
		(*cue)(moment)
	}
}

func (sky *weather) serve(out http.ResponseWriter, r *http.Request) {
	now := sky.mood.Load()
	if now == away {
		http.Error(out, "away", http.StatusServiceUnavailable)
		return
	}
	if r.URL.Query().Get("service") == "git-upload-pack" {
		sky.tell(onFetch)
	}
	if !isPush(r) {
		sky.ServeHTTP(out, r)
		return
	}
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return
	}
	// The host has the whole push, so it no longer needs the pusher.
	push := r.Clone(context.Background())
	push.Body = io.NopCloser(bytes.NewReader(body))
	sky.tell(onPushArrives)
	if now == takesLate {
		sky.mu.Lock()
		sky.late = append(sky.late, push)
		sky.mu.Unlock()
		http.Error(out, "timed out", http.StatusGatewayTimeout)
		return
	}
	answer := httptest.NewRecorder()
	sky.ServeHTTP(answer, push)
	sky.tell(onPushTaken)
	if now == dropsAnswer {
		http.Error(out, "lost", http.StatusBadGateway)
		return
	}
	out.Header().Set("Content-Type", answer.Header().Get("Content-Type"))
	out.WriteHeader(answer.Code)
	_, _ = answer.Body.WriteTo(out)
}

// catchUp gives git the pushes that were kept back. Each lands only if the branch is where it started from.
func (sky *weather) catchUp() {
	sky.mu.Lock()
	late := sky.late
	sky.late = nil
	sky.mu.Unlock()
	for _, push := range late {
		sky.ServeHTTP(httptest.NewRecorder(), push)
	}
}
