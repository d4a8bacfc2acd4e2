package server

import (
	"context"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/hosted"
)

// Every start polls every namespace, so a panic that got out would keep the server down for all of them.
func TestPanicInAPollIsAnError(t *testing.T) {
	err := new(Server).pollOnce(t.Context(), &hosted.Namespace{}, func(*hosted.Namespace, context.Context) error { panic("an odd manifest") })
	if err == nil || !strings.Contains(err.Error(), "an odd manifest") {
		t.Errorf("got %v, want the panic's cause", err)
	}
}
