package flagfile

import (
	"slices"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// excerpt keeps the text that an action on one flag depends on. Pieces are cut by
// line, so the result is read back, and is nil unless each flag in it is as it was.
func (o *outline) excerpt(file, flag int) *manifest.Excerpt {
	if o == nil {
		return nil
	}
	in := o.files[file]
	queue := slices.Clone(o.always)
	// Whoever writes an anchor comes first, and an edit there must rewrite every alias. An
	// edit to anything else that is shared is refused for the first two flags that it reaches.
	for _, line := range linesOf(in.Flags[flag].Node) {
		users := in.users[line]
		if users[0] != in.flags[flag] {
			users = users[:2]
		}
		queue = append(queue, users...)
	}
	queue = append(queue, in.flags[flag])
	kept := map[*piece]bool{}
	for ; len(queue) > 0; queue = queue[1:] {
		if p := queue[0]; !kept[p] {
			kept[p], queue = true, append(queue, p.needs...)
		}
	}
	files, lines := map[string][]byte{}, map[string][]int{}
	for p := range kept {
		file := p.file
		if p != file.whole {
			continue
		}
		if files[file.name] = nil; p.parts == nil {
			continue
		}
		text, numbers := p.write(kept, nil, nil)
		if !o.readsAlike(file, text, kept) {
			return nil
		}
		if files[file.name], lines[file.name] = text, numbers; file.oneLine {
			lines[file.name] = []int{1}
		}
	}
	return &manifest.Excerpt{Files: files, Line: func(name string, line int) int {
		if numbers := lines[name]; numbers != nil && line > 0 {
			return numbers[min(line, len(numbers))-1]
		}
		return line
	}}
}

// write appends the piece's text without the parts that are not kept, and the number of each line.
func (p *piece) write(kept map[*piece]bool, text []byte, lines []int) ([]byte, []int) {
	next := p.from
	upTo := func(end int) {
		for ; next < end; next++ {
			text, lines = append(text, p.file.text[p.file.starts[next-1]:p.file.starts[next]]...), append(lines, next)
		}
	}
	for _, part := range p.parts {
		if upTo(part.from); kept[part] {
			text, lines = part.write(kept, text, lines)
		}
		next = max(next, part.to)
	}
	upTo(p.to)
	return text, lines
}

// readsAlike reports whether a file's excerpt has exactly the flags that were kept, unchanged.
func (o *outline) readsAlike(file *outlinedFile, text []byte, kept map[*piece]bool) bool {
	read, err := o.format.readText(file.name, text)
	var want []Flag
	for i, p := range file.flags {
		if kept[p] {
			want = append(want, file.Flags[i])
		}
	}
	return err == nil && slices.EqualFunc(read.Flags, want, func(a, b Flag) bool {
		return a.Key == b.Key && a.FullKey() == b.FullKey() && a.Default == b.Default && doc.Equal(a.Node, b.Node) &&
			slices.Equal(a.Owners, b.Owners) && slices.Equal(a.Tags, b.Tags) && slices.Equal(a.Borrows, b.Borrows)
	})
}

func (f Format) readText(name string, text []byte) (File, error) {
	return f.read(fstest.MapFS{name: {Data: text}}, name)
}

// marksRoot reports whether a file alone makes its namespace's folder the root of a manifest.
func (f Format) marksRoot(name string) bool {
	held, _ := f.Holds(fstest.MapFS{name: {}})
	return held
}
