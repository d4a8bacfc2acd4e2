package flagfile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io/fs"
	"regexp"
	"slices"
	"sort"
	"sync"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// manyShared is the size from which a collection beside the flags, as of segments, is worth cutting.
const manyShared = 16

// An outline divides a manifest's text into pieces, and knows which need which.
type outline struct {
	format Format
	files  []*outlinedFile
	// always are the pieces that every excerpt has.
	always []*piece
}

type outlinedFile struct {
	File
	name string
	text []byte
	// starts has the offset of each line, and then of the end.
	starts []int
	// oneLine is set for JSON that was written so, and that text has indented.
	oneLine bool
	whole   *piece
	// flags has the piece of each of Flags.
	flags []*piece
	// users has, for each line, the pieces of the flags that take a value from it, in order.
	users map[int][]*piece
}

// A piece is a run of lines that can be left out: a file, a document, a flag, or what flags share.
type piece struct {
	file     *outlinedFile
	from, to int // to is past its last line
	parts    []*piece
	// needs cannot be left out while this is kept.
	needs []*piece
}

// outline is nil if the manifest cannot be read, which lint will say.
func (f Format) outline(ns fs.FS, names []string, files []File) *outline {
	o, byName := &outline{format: f}, map[string]*outlinedFile{}
	for i, name := range names {
		file := f.divide(ns, name, files[i])
		o.files, byName[name] = append(o.files, file), file
	}
	lenders := map[Name][]*piece{}
	for _, file := range o.files {
		for segment, n := range file.Lends {
			lenders[segment] = append(lenders[segment], file.whole.at(n.Line))
		}
	}
	for _, file := range o.files {
		for i, flag := range file.Flags {
			own := file.flags[i]
			for _, key := range flag.Borrows {
				own.needs = append(own.needs, lenders[Name{flag.Namespace, key}]...)
			}
		}
	}
	// Without such a file the folder would no longer be a namespace.
	if i := slices.IndexFunc(names, f.marksRoot); i >= 0 {
		o.always = append(o.always, o.files[i].whole)
	}
	report, err := f.Lint(ns)
	if err != nil {
		return nil
	}
	for _, d := range report.Errors {
		o.keepFault(byName[d.File], d)
	}
	return o
}

func (o *outline) keepFault(file *outlinedFile, d manifest.Diagnostic) {
	if file == nil {
		return
	}
	o.always = append(o.always, file.whole.at(d.Line))
	for i, flag := range file.Flags {
		if flag.Key == d.Flag {
			o.always = append(o.always, file.flags[i])
		}
	}
}

// divide cuts one file at its documents, its flags, and the members of any large collection beside them.
func (f Format) divide(ns fs.FS, name string, read File) *outlinedFile {
	file := &outlinedFile{File: read, name: name}
	file.text, _ = doc.ReadFile(ns, name) // a file that cannot be read has no flags, and stays whole
	var indented bytes.Buffer
	if syntaxOf(name) == doc.JSON && !bytes.Contains(bytes.TrimSpace(file.text), []byte("\n")) && json.Indent(&indented, file.text, "", " ") == nil {
		if again, err := f.readText(name, indented.Bytes()); err == nil && len(again.Flags) == len(read.Flags) {
			file.File, file.text, file.oneLine = again, indented.Bytes(), true
		}
	}
	file.starts = []int{0}
	for line := range bytes.Lines(file.text) {
		file.starts = append(file.starts, file.starts[len(file.starts)-1]+len(line))
	}
	file.whole = &piece{file: file, from: 1, to: len(file.starts)}
	file.findUsers(file.cutPieces())
	return file
}

// cutPieces returns the pieces of each collection that it cuts.
func (file *outlinedFile) cutPieces() map[*doc.Node]map[string]*piece {
	members := map[*doc.Node]map[string]*piece{}
	cut := func(collection *doc.Node) map[string]*piece {
		if collection != nil && members[collection] == nil {
			members[collection] = file.whole.cut(collection)
		}
		return members[collection]
	}
	cutLarge := func(table *doc.Node) {
		for _, collection := range table.Fields {
			if len(collection.Items) > manyShared {
				cut(collection)
			}
		}
	}
	if cut(file.Root); file.Flags == nil && len(file.Lends) > 0 {
		for _, document := range file.Root.List() {
			cutLarge(document)
		}
	}
	for _, flag := range file.Flags {
		at := flag.document().With(flag.Path...)
		last := len(at) - 1
		if members[file.Root.At(at[:last])] == nil && len(flag.Path) > 2 {
			cutLarge(file.Root.At(at[:last-1]))
		}
		file.flags = append(file.flags, cmp.Or(cut(file.Root.At(at[:last]))[at[last]], file.whole))
	}
	return members
}

func (file *outlinedFile) findUsers(members map[*doc.Node]map[string]*piece) {
	file.users = map[int][]*piece{}
	isFlag := map[*doc.Node]bool{}
	for i, flag := range file.Flags {
		own := file.flags[i]
		isFlag[file.Root.At(flag.document()).At(flag.Path)] = true
		for _, line := range linesOf(flag.Node) {
			file.users[line], own.needs = append(file.users[line], own), append(own.needs, file.whole.at(line))
		}
	}
	// A holder of anchors among the flags may read as a flag, once nothing uses it.
	for collection, pieces := range members {
		for key, n := range collection.Fields {
			if holder := pieces[key]; !isFlag[n] {
				holder.needs = append(holder.needs, file.firstUser(n)...)
			}
		}
	}
	// An alias bears on how its anchor is edited, even if no flag gets a value through it. A false match only keeps more.
	anchors := map[string]int{}
	for _, at := range anchorOrAlias().FindAllIndex(file.text, -1) {
		line, name := sort.SearchInts(file.starts, at[0]+1), string(file.text[at[0]+1:at[1]])
		if file.text[at[0]] == '&' {
			anchors[name] = line
		} else if anchor := anchors[name]; anchor > 0 {
			file.users[anchor] = append(file.users[anchor], file.whole.at(line))
		}
	}
}

var anchorOrAlias = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`[&*][\w-]+`) })

func (file *outlinedFile) firstUser(n *doc.Node) []*piece {
	for _, line := range linesOf(n) {
		if users := file.users[line]; users != nil {
			return users[:1]
		}
	}
	return nil
}

// linesOf lists, in order, the lines on which a tree's values are written.
func linesOf(n *doc.Node) (lines []int) {
	doc.Rewrite(n, func(_ doc.Path, n *doc.Node) *doc.Node {
		if n.Line > 0 {
			lines = append(lines, n.Line)
		}
		return n
	})
	slices.Sort(lines)
	return slices.Compact(lines)
}

// cut makes a piece of each member of a collection, from its line to the next one's, and returns them by
// their Path element. The last member stays with what is around it, since no node says where it ends.
// So does a first that shares its line with the collection's start.
func (whole *piece) cut(collection *doc.Node) map[string]*piece {
	around := whole.at(collection.Line)
	members, current, line := map[string]*piece{}, around, collection.Line
	var parts []*piece
	for i, item := range collection.Items {
		if item.Line > line && item.Line < around.to {
			if line = item.Line; current != around {
				current.to, parts = line, append(parts, current)
			}
			current = &piece{file: whole.file, from: line, needs: []*piece{around}}
		}
		if collection.Is(doc.Map) {
			members[collection.Keys[i]] = current
		} else {
			members[doc.Index(i)] = current
		}
	}
	for element, p := range members {
		if p == current {
			members[element] = around
		}
	}
	around.parts = append(around.parts, parts...)
	slices.SortFunc(around.parts, func(a, b *piece) int { return a.from - b.from })
	return members
}

// at returns the innermost piece that has a line.
func (p *piece) at(line int) *piece {
	i := sort.Search(len(p.parts), func(i int) bool { return p.parts[i].from > line })
	if i > 0 && line < p.parts[i-1].to {
		return p.parts[i-1].at(line)
	}
	return p
}
