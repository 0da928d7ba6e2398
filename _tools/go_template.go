// Renders template cases with Go's html/template or text/template, as the reference to compare against.
//
//	go run go_template.go < cases.json > rendered.json
//
// Input and output are JSON arrays in the form that vectors/README.md describes.
package main

import (
	"encoding/json"
	"html/template"
	"io"
	"log"
	"math"
	"os"
	"strings"
	plain "text/template"
)

type testCase struct {
	Template string      `json:"template"`
	Others   [][2]string `json:"others,omitempty"` // name and source, parsed before Template
	Stubs    []string    `json:"stubs,omitempty"`  // functions that return their own name
	Escape   *bool       `json:"escape,omitempty"` // false for text/template
	Data     any         `json:"data"`
	Output   *string     `json:"output,omitempty"`
	Error    string      `json:"error,omitempty"`
}

// toGo turns whole numbers into ints and {"$safe": kind, "text": s} into trusted content.
func toGo(value any) any {
	switch v := value.(type) {
	case float64:
		if v == math.Trunc(v) && math.Abs(v) < 1<<53 {
			return int(v)
		}
	case []any:
		list := make([]any, len(v))
		for i, item := range v {
			list[i] = toGo(item)
		}
		return list
	case map[string]any:
		text, _ := v["text"].(string)
		switch v["$safe"] {
		case "html":
			return template.HTML(text)
		case "attr":
			return template.HTMLAttr(text)
		case "url":
			return template.URL(text)
		case "js":
			return template.JS(text)
		case "css":
			return template.CSS(text)
		}
		fields := map[string]any{}
		for key, item := range v {
			fields[key] = toGo(item)
		}
		return fields
	}
	return value
}

func render(c testCase) (string, error) {
	funcs := template.FuncMap{}
	for _, name := range c.Stubs {
		name := name
		funcs[name] = func(...any) string { return name }
	}
	if c.Escape != nil && !*c.Escape {
		return execute(plain.New("main").Funcs(plain.FuncMap(funcs)), c)
	}
	return execute(template.New("main").Funcs(funcs), c)
}

// set is what the templates of the two packages have in common.
type set[T any] interface {
	New(name string) T
	Parse(source string) (T, error)
	Execute(out io.Writer, data any) error
}

func execute[T set[T]](main T, c testCase) (string, error) {
	for _, other := range c.Others {
		if _, err := main.New(other[0]).Parse(other[1]); err != nil {
			return "", err
		}
	}
	if _, err := main.Parse(c.Template); err != nil {
		return "", err
	}
	var out strings.Builder
	err := main.Execute(&out, toGo(c.Data))
	return out.String(), err
}

func main() {
	var cases []testCase
	if err := json.NewDecoder(os.Stdin).Decode(&cases); err != nil {
		log.Fatal(err)
	}
	for i, c := range cases {
		cases[i].Output, cases[i].Error = nil, ""
		if out, err := render(c); err != nil {
			cases[i].Error = err.Error()
		} else {
			cases[i].Output = &out
		}
	}
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(cases); err != nil {
		log.Fatal(err)
	}
}
