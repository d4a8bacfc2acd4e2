package gitrepo

import (
	"bytes"
	"cmp"
	"fmt"
	"io/fs"
	"slices"
	"sort"
	"strconv"
)

const (
	modeFile       = "100644"
	modeExecutable = "100755"
	modeDir        = "40000"
)

// fileMode also knows the odd permissions and leading zeros that git reads, and that old writers left in real histories.
func fileMode(raw []byte) (fs.FileMode, bool) {
	switch string(raw) {
	case modeFile:
		return 0o644, true
	case modeDir:
		return fs.ModeDir, true
	}
	mode, err := strconv.ParseUint(string(raw), 8, 16)
	if err != nil {
		return 0, false
	}
	switch mode &^ 0o7777 {
	case 0o100000:
		if mode&0o100 != 0 {
			return 0o755, true
		}
		return 0o644, true
	case 0o040000:
		return fs.ModeDir, true
	case 0o120000:
		return fs.ModeSymlink, true
	case 0o160000:
		return fs.ModeIrregular, true
	}
	return 0, false
}

// hasOddMode reports whether git would have written the mode otherwise.
func (e entry) hasOddMode() bool {
	switch string(e.rawMode) {
	case "", modeFile, modeExecutable, modeDir, "120000", "160000":
		return false
	}
	return true
}

// An entry is one "<mode> <name>\x00<id>" of a tree, as slices of its bytes.
type entry struct {
	rawMode, name, rawID []byte
	mode                 fs.FileMode
}

func (e entry) id() ID { return idOf(e.rawID) }

// compareEntries gives git's order, in which a folder's name ends in "/".
func compareEntries(a, b entry) int {
	n := min(len(a.name), len(b.name))
	if order := bytes.Compare(a.name[:n], b.name[:n]); order != 0 {
		return order
	}
	return cmp.Compare(a.byteAt(n), b.byteAt(n))
}

func (e entry) byteAt(i int) byte {
	switch {
	case i < len(e.name):
		return e.name[i]
	case e.mode.IsDir():
		return '/'
	}
	return 0
}

// A listing is a checked tree object. It stays in its stored form, so that a
// folder of many thousands of files costs no allocation for each.
type listing struct {
	data     []byte
	bounds   []uint32 // entry i is data[bounds[i]:bounds[i+1]]
	hashSize int
}

func (l *listing) len() int { return len(l.bounds) - 1 }

func (l *listing) raw(i int) []byte { return l.data[l.bounds[i]:l.bounds[i+1]] }

func (l *listing) at(i int) entry {
	raw := l.raw(i)
	space, id := bytes.IndexByte(raw, ' '), len(raw)-l.hashSize
	mode, _ := fileMode(raw[:space])
	return entry{raw[:space], raw[space+1 : id-1], raw[id:], mode}
}

// place is where an entry is, or would go.
func (l *listing) place(key entry) int {
	return sort.Search(l.len(), func(i int) bool { return compareEntries(key, l.at(i)) <= 0 })
}

func (l *listing) search(key entry) (entry, bool) {
	if i := l.place(key); i < l.len() && compareEntries(key, l.at(i)) == 0 {
		return l.at(i), true
	}
	return entry{}, false
}

// spliced returns the tree object without the entries at some places, and with others added. The rest is copied unread.
func (l *listing) spliced(gone []int, added []entry) []byte {
	slices.Sort(gone)
	slices.SortFunc(added, compareEntries)
	data, next := make([]byte, 0, len(l.data)), 0
	copyUpTo := func(end int) {
		for ; len(gone) > 0 && gone[0] < end; gone = gone[1:] {
			data, next = append(data, l.data[l.bounds[next]:l.bounds[gone[0]]]...), gone[0]+1
		}
		data, next = append(data, l.data[l.bounds[next]:l.bounds[end]]...), end
	}
	for _, e := range added {
		copyUpTo(l.place(e))
		data = append(append(data, e.rawMode...), ' ')
		data = append(append(data, e.name...), 0)
		data = append(data, e.rawID...)
	}
	copyUpTo(l.len())
	return data
}

func (l *listing) find(name string) (entry, bool) {
	if e, ok := l.search(entry{name: []byte(name)}); ok {
		return e, true
	}
	return l.search(entry{name: []byte(name), mode: fs.ModeDir})
}

func parseListing(data []byte, hashSize int) (*listing, error) {
	l := &listing{data: data, hashSize: hashSize, bounds: make([]uint32, 1, 2+len(data)/(hashSize+16))}
	var previous entry
	for rest := data; len(rest) > 0; {
		space, end := bytes.IndexByte(rest, ' '), bytes.IndexByte(rest, 0)
		if space < 0 || end < space || len(rest) <= end+hashSize {
			return nil, fmt.Errorf("%w: the entry %.40q is cut short", ErrMalformed, rest)
		}
		mode, known := fileMode(rest[:space])
		e := entry{name: rest[space+1 : end], mode: mode}
		order := compareEntries(previous, e)
		// A file and a folder of one name need not be neighbours.
		twice := order == 0
		if mode.IsDir() && !twice {
			_, twice = l.search(entry{name: e.name})
		}
		switch {
		case !known:
			return nil, fmt.Errorf("%w: %.80q has the unknown mode %.20q", ErrMalformed, e.name, rest[:space])
		case !validName(e.name):
			return nil, fmt.Errorf("%w: the name %.80q is not allowed", ErrMalformed, e.name)
		case twice:
			return nil, fmt.Errorf("%w: %.80q is listed twice", ErrMalformed, e.name)
		case order > 0:
			return nil, fmt.Errorf("%w: %.80q is out of order", ErrMalformed, e.name)
		}
		previous, rest = e, rest[end+1+hashSize:]
		l.bounds = append(l.bounds, uint32(len(data)-len(rest)))
	}
	return l, nil
}

func validName(name []byte) bool {
	if len(name) == 0 || bytes.IndexByte(name, '/') >= 0 {
		return false
	}
	return name[0] != '.' || string(name) != "." && string(name) != ".." && !bytes.EqualFold(name, []byte(".git"))
}

func (r *Repo) listing(id ID) (*listing, error) {
	if l, ok := r.listings.get(id); ok {
		return l, nil
	}
	data, err := r.read(id, request{kind: kindTree, what: "tree " + string(id)})
	if err != nil {
		return nil, err
	}
	l, err := parseListing(data, r.hashSize)
	if err != nil {
		return nil, fmt.Errorf("tree %s: %w", id, err)
	}
	r.listings.put(id, l, cap(l.data)+4*cap(l.bounds))
	return l, nil
}
