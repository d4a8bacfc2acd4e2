// Package measure asks metrics sources. A policy only names a source, and the
// config gives it an address. Each kind of source is one file here.
//
// A [Sheet] holds the readings for one push, all of one moment.
package measure

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/endpoint"
	"github.com/gatekeeper/gatekeeper/internal/query"
)

// A Source answers queries. Nothing that it returns has its address or a secret in it.
type Source interface {
	// Read gives a query's value at a moment.
	Read(ctx context.Context, text string, at time.Time) query.Reading
	// Range gives its values over a time, and leaves out the steps at which it has no one number.
	Range(ctx context.Context, text string, from, to time.Time, step time.Duration) ([]Point, error)
}

// A Point is one value of a range.
type Point struct {
	Time  time.Time
	Value float64
}

var kinds = map[string]func(*endpoint.Reader) Source{"prometheus": openPrometheus}

// Sources are the config's settings, by the name of the source.
type Sources map[string]map[string]string

// Open reads a source's secrets and checks its settings.
func (s Sources) Open(name string) (Source, error) {
	kind, _, _ := strings.Cut(name, ":")
	if s[name] == nil || kinds[kind] == nil {
		return nil, fmt.Errorf("it is not configured; gatekeeper.toml needs [sources.%q]", name)
	}
	r := &endpoint.Reader{Settings: s[name]}
	source := kinds[kind](r)
	if r.Err != nil {
		return nil, fmt.Errorf("its settings are wrong: %w", r.Err)
	}
	return source, nil
}
