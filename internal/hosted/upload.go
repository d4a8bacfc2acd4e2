package hosted

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// An Upload asks to replace the manifest files.
type Upload struct {
	Pusher   gate.Pusher
	Contents Contents
	Message  string
	// IfVersion, unless nil, is the version that must still be current.
	IfVersion *int64
	DryRun    bool
	// Meter, if set, keeps the sources from being asked under the lock. See [Namespace.Measuring].
	Meter gate.Meter
}

// A ConflictError means that IfVersion is not the current version.
type ConflictError struct{ Wanted, Current int64 }

func (e *ConflictError) Error() string {
	return fmt.Sprintf("If-Version is %d, but the current version is %d; fetch it and make the change again, "+
		"or undo one commit with git revert in a clone", e.Wanted, e.Current)
}

// Uploaded is how an upload ended.
type Uploaded struct {
	Ruling gate.Ruling
	// Version is the current one afterwards.
	Version store.Version
}

// Upload turns an archive into one commit, and lands it if the gate agrees.
func (n *Namespace) Upload(ctx context.Context, u Upload) (done Uploaded, err error) {
	err = n.Edit(ctx, func(ctx context.Context, r *Repo) (err error) {
		done, err = r.upload(ctx, u)
		return err
	})
	return done, err
}

func (r *Repo) upload(ctx context.Context, u Upload) (done Uploaded, err error) {
	if done.Version, err = r.Latest(ctx); err != nil {
		return done, err
	}
	if u.IfVersion != nil && *u.IfVersion != done.Version.Version {
		return done, &ConflictError{*u.IfVersion, done.Version.Version}
	}
	before, err := r.Current()
	if err != nil {
		return done, err
	}
	edit, err := u.Contents.edit(r.Rules.Layout, before.Files)
	if err != nil {
		return done, err
	}
	a, err := r.Propose(admit.Attempt{Entry: admit.Upload, Pusher: u.Pusher, Meter: u.Meter}, edit, withSubject(u.Message))
	if errors.Is(err, fs.ErrInvalid) {
		return done, fmt.Errorf("%w: %w", archive.ErrInvalid, err)
	} else if err != nil {
		return done, err
	}
	if done.Ruling, err = r.Submit(ctx, a, u.DryRun || len(edit) == 0 && u.Pusher.Kind != decision.Agent); err == nil {
		done.Version, err = r.Latest(ctx)
	}
	return done, err
}

// withSubject gives a subject to a message that is empty or only trailers,
// since git finds no trailers in a first paragraph.
func withSubject(message string) string {
	const subject = "Upload the manifest\n"
	if message = strings.TrimSpace(strings.TrimPrefix(message, "\ufeff")); message == "" {
		return subject
	}
	cites := func(message string) bool {
		for _, t := range trailers.Split(message) {
			if key := strings.ToLower(t.Key); key == "auto-action" || strings.HasPrefix(key, "finding-") {
				return true
			}
		}
		return false
	}
	if !cites(message) && cites(subject+"\n"+message) {
		message = subject + "\n" + message
	}
	return message + "\n"
}
