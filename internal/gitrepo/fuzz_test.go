package gitrepo

import (
	"bytes"
	"compress/zlib"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func FuzzTree(f *testing.F) {
	id := "\x00" + strings.Repeat("i", 20)
	f.Add([]byte("100644 a.b" + id + "40000 a" + id + "120000 a0" + id))
	f.Fuzz(func(t *testing.T, data []byte) {
		l, err := parseListing(data, 20)
		if err != nil {
			return
		}
		var again []byte
		for i := range l.len() {
			e := l.at(i)
			found, _ := l.find(string(e.name))
			again = slices.Concat(again, found.rawMode, []byte(" "), found.name, []byte{0}, found.rawID)
		}
		equal(t, string(again), string(data))
	})
}

func FuzzCommit(f *testing.F) {
	id := strings.Repeat("a", 40)
	f.Add("tree " + id + "\nparent " + id + "\ncommitter A <a> 1 +0100\nencoding x\n\nmessage\n")
	f.Fuzz(func(t *testing.T, text string) {
		c, err := parseCommit(text, 20)
		if err != nil {
			return
		}
		start := "tree " + string(c.Tree)
		for _, parent := range c.Parents {
			start += "\nparent " + string(parent)
		}
		if !strings.HasPrefix(strings.ToLower(text), start) || !strings.HasSuffix(text, c.Message) {
			t.Errorf("%q read as %+v", text, c)
		}
		must(c.Time.MarshalText())
	})
}

func deflate(text string) []byte {
	var b bytes.Buffer
	z := zlib.NewWriter(&b)
	must(z.Write([]byte(text)))
	return must(&b, z.Close()).Bytes()
}

// readsItsSize checks that a source that can be read has the size it declares.
func readsItsSize(t *testing.T, open func() source) {
	r := &Repo{}
	size, sizeErr := open().size(r)
	if data, err := open().read(r, request{kind: kindBlob}); err == nil {
		check(t, sizeErr)
		equal(t, int64(len(data)), size)
	}
}

func FuzzPackEntry(f *testing.F) {
	whole := slices.Concat([]byte("P"), encodePackHeader(kindBlob, 3), deflate("abc"))
	delta := deflate("\x03\x04\x90\x03\x01d")
	f.Add(whole, uint8(1))
	f.Add(slices.Concat(whole, encodePackHeader(kindOfsDelta, 6), []byte{byte(len(whole) - 1)}, delta), uint8(len(whole)))
	f.Add(slices.Concat(encodePackHeader(kindRefDelta, 6), make([]byte, 20), delta), uint8(0))
	path := filepath.Join(f.TempDir(), "pack")
	// The index puts the zero id at offset 0, so the last seed is a cycle.
	check(f, os.WriteFile(path+".idx", append(bytes.Repeat([]byte{0, 0, 0, 1}, 256), make([]byte, 64)...), 0o644))
	f.Fuzz(func(t *testing.T, data []byte, offset uint8) {
		check(t, os.WriteFile(path+".pack", data, 0o644))
		p := &pack{path: path, hashSize: 20}
		defer p.close()
		must(p.find(make([]byte, 20)))
		readsItsSize(t, func() source { return packOffset{p, int64(offset)} })
	})
}

func FuzzLooseObject(f *testing.F) {
	f.Add("blob 3\x00abc")
	f.Add("blob 2\x00abc")
	f.Fuzz(func(t *testing.T, text string) {
		data := deflate(text)
		readsItsSize(t, func() source { return looseObject{bytes.NewReader(data)} })
	})
}

func FuzzAlternates(f *testing.F) {
	f.Add("/a:\"b\\\n\xff")
	f.Fuzz(func(t *testing.T, path string) {
		if slices.Contains(splitAlternates(path, ':'), "") {
			t.Error("an empty path was kept")
		}
		if path != "" {
			equal(t, splitAlternates("#c:"+quoteAlternate(path)+":/d", ':'), []string{path, "/d"})
		}
	})
}
