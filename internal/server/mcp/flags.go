package mcp

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

// A page must fit in a model's context.
const usualPage, largestPage = 50, 200

type listArguments struct {
	Contains string `json:"contains"`
	Cursor   string `json:"cursor"`
	Limit    int    `json:"limit"`
}

type flagPage struct {
	verdict
	Flags []flag `json:"flags"`
	Total int    `json:"total"`
	Next  string `json:"next_cursor,omitempty"`
}

type flag struct {
	Key          string        `json:"key"`
	File         string        `json:"file"`
	Variants     []string      `json:"variants"`
	OffVariants  []string      `json:"off_variants"`
	Environments []environment `json:"environments"`
	Rollouts     []rollout     `json:"rollouts,omitempty"`
	// Problem says why what callers get is not known.
	Problem string `json:"problem,omitempty"`
}

type environment struct {
	Name    string          `json:"name"`
	Callers decision.Served `json:"callers,omitzero"`
}

type rollout struct {
	Key          string   `json:"key"`
	Variant      string   `json:"variant,omitempty"`
	Environments []string `json:"environments"`
}

// position is a cursor's content. Unlike a count, it skips nothing if a flag goes between two pages.
func position(f manifest.Flag) string { return f.Name + "\x00" + f.File }

func listFlags(c *call.Call, in listArguments) (page flagPage, _ error) {
	after, err := base64.RawURLEncoding.DecodeString(in.Cursor)
	if err != nil || in.Cursor != "" && !slices.Contains(after, 0) {
		return page, call.BadRequest("the cursor must be the next_cursor of the last page, or left out")
	} else if in.Limit < 0 || in.Limit > largestPage {
		return page, call.BadRequest("the limit must be from 1 to %d, not %d", largestPage, in.Limit)
	}
	err = look(c, func(v view) error {
		flags, err := v.flags()
		if err != nil {
			return err
		}
		flags = slices.DeleteFunc(flags, func(f manifest.Flag) bool {
			return !strings.Contains(strings.ToLower(f.Name), strings.ToLower(in.Contains))
		})
		page.Total, page.Flags = len(flags), []flag{}
		flags = slices.DeleteFunc(flags, func(f manifest.Flag) bool { return position(f) <= string(after) })
		if size := cmp.Or(in.Limit, usualPage); len(flags) > size {
			flags, page.Next = flags[:size], base64.RawURLEncoding.EncodeToString([]byte(position(flags[size-1])))
		}
		for _, f := range flags {
			described, err := v.describe(f)
			if err != nil {
				return err
			}
			page.Flags = append(page.Flags, described)
		}
		return nil
	})
	if page.Summary = fmt.Sprintf("This page has %d of %d flags.", len(page.Flags), page.Total); page.Next != "" {
		page.Summary += " For more, pass next_cursor as cursor."
	}
	return page, err
}

func (v view) describe(f manifest.Flag) (flag, error) {
	out := flag{Key: f.Name, File: f.File, Variants: []string{}, OffVariants: []string{}}
	for _, variant := range f.Variants {
		if out.Variants = append(out.Variants, variant.Name); variant.Off {
			out.OffVariants = append(out.OffVariants, variant.Name)
		}
	}
	for _, r := range f.Rollouts {
		out.Rollouts = append(out.Rollouts, rollout{r.Key, r.Variant, r.Environments})
	}
	files, err := v.excerpt(f)
	if err != nil {
		return out, err
	}
	for _, name := range f.Environments {
		env := environment{Name: name}
		request := decision.Request{Action: decision.DisableFlag, Key: f.Name, File: f.File, Environment: name, OffVariants: v.offVariants()}
		targets, err := v.format.Serving(files, request)
		if reason, ok := errors.AsType[*decision.Reason](err); ok {
			out.Problem = reason.Message
		} else if bad, ok := errors.AsType[*doc.Error](err); ok {
			out.Problem = bad.Error()
		} else if err != nil {
			return out, err
		} else if len(targets) > 0 {
			env.Callers = targets[0].Callers
		}
		out.Environments = append(out.Environments, env)
	}
	return out, nil
}

// excerpt spares reading a file of many flags once for each of them.
func (v view) excerpt(f manifest.Flag) (fs.FS, error) {
	e := f.Excerpt()
	if e == nil {
		return v.files, nil
	}
	files := fstest.MapFS{}
	for name, content := range e.Files {
		var err error
		if content == nil {
			content, err = fs.ReadFile(v.files, name)
		}
		if err == nil {
			files[name] = &fstest.MapFile{Data: content}
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return files, nil
}
