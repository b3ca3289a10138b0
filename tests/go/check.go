// Checks a site's log with the code of Go's checksum database, which shares nothing with Annal's.
//
// Usage: check URL KEY OLD_CHECKPOINT_FILE [POSITION:HASH]...
package main

import (
	"encoding/hex"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// A site is the address under which the checkpoint and the tiles are.
type site string

func (s site) fetch(path string) []byte {
	response := must(http.Get(string(s) + "/" + path))
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		log.Fatalf("%s: %s", path, response.Status)
	}
	return must(io.ReadAll(response.Body))
}

func (site) Height() int { return 8 }

func (s site) ReadTiles(tiles []tlog.Tile) ([][]byte, error) {
	var all [][]byte
	for _, tile := range tiles {
		// The paths of tlog-tiles are Go's without the height.
		all = append(all, s.fetch(strings.Replace(tile.Path(), "tile/8/", "tile/", 1)))
	}
	return all, nil
}

func (site) SaveTiles([]tlog.Tile, [][]byte) {}

func open(checkpoint []byte, key note.Verifier) tlog.Tree {
	lines := strings.Split(must(note.Open(checkpoint, note.VerifierList(key))).Text, "\n")
	if len(lines) != 4 || lines[0] != key.Name() {
		log.Fatalf("not a checkpoint of %s: %q", key.Name(), lines)
	}
	return tlog.Tree{N: must(strconv.ParseInt(lines[1], 10, 64)), Hash: must(tlog.ParseHash(lines[2]))}
}

func main() {
	remote := site(os.Args[1] + "/tlog")
	key := must(note.NewVerifier(os.Args[2]))
	old := open(must(os.ReadFile(os.Args[3])), key)
	tree := open(remote.fetch("checkpoint"), key)
	hashes := tlog.TileHashReader(tree, remote)
	if tlog.CheckTree(must(tlog.ProveTree(tree.N, old.N, hashes)), tree.N, tree.Hash, old.N, old.Hash) != nil {
		log.Fatal("the log does not extend the old checkpoint")
	}
	for _, commit := range os.Args[4:] {
		position, hash, _ := strings.Cut(commit, ":")
		leaf := must(strconv.ParseInt(position, 10, 64)) - 1
		proof := must(tlog.ProveRecord(tree.N, leaf, hashes))
		if tlog.CheckRecord(proof, tree.N, tree.Hash, leaf, tlog.RecordHash(must(hex.DecodeString(hash)))) != nil {
			log.Fatalf("commit %s is not in the log", position)
		}
	}
	fmt.Printf("%d extends %d\n", tree.N, old.N)
}
