package call

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/limit"
)

// Body reads a request's JSON, up to its limit.
func (c *Call) Body() ([]byte, error) {
	tooLarge := &limit.Error{What: "the body", Max: limit.RequestBytes, Unit: "bytes"}
	if c.R.ContentLength > limit.RequestBytes && c.R.Header.Get("Expect") != "" {
		return nil, tooLarge
	}
	defer c.Drain()
	body, err := io.ReadAll(io.LimitReader(c.Metered(c.R.Body), limit.RequestBytes+1))
	if err != nil {
		return nil, BadBody("the body broke off", err)
	} else if len(body) > limit.RequestBytes {
		return nil, tooLarge
	}
	return body, nil
}

// Drain reads on for a while. Many clients read no answer until they have sent
// everything, and would see a broken connection in place of the refusal.
func (c *Call) Drain() { _, _ = io.CopyN(io.Discard, c.R.Body, 10*limit.UploadBytes) }

// Decode reads a JSON object into a struct, and takes no unknown field: a misspelt dry_run
// or environment must not turn into a wider action. It returns what it read even with an error.
func Decode[T any](what string, text []byte, example string) (value T, _ error) {
	var given map[string]json.RawMessage
	if err := cmp.Or(json.Unmarshal(text, &given), json.Unmarshal(text, &value)); err != nil {
		return value, BadRequest("%s; %s must be like %s", doc.DescribeJSON(what, text, err), what, example)
	}
	known := Fields[T]()
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if !slices.Contains(known, name) {
			all := "; the fields are " + cmp.Or(strings.Join(known, ", "), "none")
			return value, BadRequest("unknown field %.40q%s", name, cmp.Or(doc.Suggest(name, known...), all))
		}
	}
	// The last of two would win, and could undo a dry_run.
	members := json.NewDecoder(bytes.NewReader(text))
	for _, _ = members.Token(); members.More(); _ = members.Decode(new(json.RawMessage)) {
		token, _ := members.Token()
		name, _ := token.(string)
		if given[name] == nil {
			return value, BadRequest("the field %q is given twice", name)
		}
		delete(given, name)
	}
	return value, nil
}

// Fields lists the JSON names of a flat struct.
func Fields[T any]() (names []string) {
	for field := range reflect.TypeFor[T]().Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		names = append(names, name)
	}
	return names
}
