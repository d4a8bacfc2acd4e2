package webhook

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strconv"

	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// MaxSize is the number of bytes that every request's body stays under, as Standard Webhooks advises.
const MaxSize = 20_000

// A bound is the most bytes in a string and the most items in a list.
type bound struct{ text, items int }

// bounds are tried in turn on a field. None is so tight that it cuts a time or an id.
var bounds = []bound{{1000, 200}, {300, 100}, {300, 50}, {200, 25}, {200, 12}, {100, 6}, {100, 3}, {100, 1}}

// counters names the field that counts what a list leaves out.
var counters = map[string]string{"targets": "more_targets", "changes": "more_changes"}

// encode returns the event's JSON, in under MaxSize bytes. It shortens the largest
// field until all fit, so that a long list of changes does not cost the reasons.
// It knows no field's type, so a field that a decision gains is bounded too.
func (e Event) encode() ([]byte, error) {
	body, err := safetext.JSON(e)
	if err != nil || len(body) < MaxSize {
		return body, err
	}
	var escaped struct{ Data map[string]json.RawMessage }
	if err := json.Unmarshal(body, &escaped); err != nil {
		return nil, err
	}
	fields, tried, cut := escaped.Data, map[string]int{}, map[string]bool{}
	for len(body) >= MaxSize && len(fields) > 0 {
		name, total := largest(fields)
		size := len(fields[name])
		if err := shorten(fields, name, tried[name]); err != nil {
			return nil, err
		}
		if tried[name]++; len(fields[name]) < size {
			cut[name] = true
		}
		if total-size+len(fields[name]) >= MaxSize {
			continue
		}
		e.Cut = slices.Sorted(maps.Keys(cut))
		if e.Data, err = json.Marshal(fields); err == nil {
			body, err = safetext.JSON(e)
		}
	}
	return body, err
}

func largest(fields map[string]json.RawMessage) (name string, total int) {
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		if total += len(fields[key]); len(fields[key]) > len(fields[name]) {
			name = key
		}
	}
	return name, total
}

// shorten holds a field to the bound at this step, and past the last leaves it out.
func shorten(fields map[string]json.RawMessage, name string, step int) (err error) {
	var before, after any
	decoder := json.NewDecoder(bytes.NewReader(fields[name]))
	decoder.UseNumber()
	if err := decoder.Decode(&before); err != nil {
		return err
	}
	if delete(fields, name); step < len(bounds) {
		after = bounds[step].apply(before)
		fields[name], err = safetext.JSON(after)
	}
	if counter, lost := counters[name], length(before)-length(after); counter != "" && lost > 0 {
		earlier, _ := strconv.Atoi(string(fields[counter])) // absent is none
		fields[counter] = []byte(strconv.Itoa(earlier + lost))
	}
	return err
}

func length(value any) int {
	list, _ := value.([]any)
	return len(list)
}

func (b bound) apply(value any) any {
	switch v := value.(type) {
	case string:
		return safetext.Cut(v, b.text)
	case []any:
		v = v[:min(len(v), b.items)]
		for i := range v {
			v[i] = b.apply(v[i])
		}
		return v
	case map[string]any:
		for key := range v {
			v[key] = b.apply(v[key])
		}
	}
	return value
}

// clip cuts text until its escaped form takes at most size bytes of JSON, where one
// character can take six. It cuts before it escapes, so as not to split an escape.
func clip(text string, size int, escape func(string) string) string {
	for most := size; ; most = most * 7 / 8 {
		escaped := escape(safetext.Cut(text, most))
		if data, _ := safetext.JSON(escaped); len(data) <= size {
			return escaped
		}
	}
}
