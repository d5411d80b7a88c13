package directory

import "go.yaml.in/yaml/v4"

type syntaxError struct {
	line    int
	message string
}

func decode(data []byte) (*yaml.Node, *syntaxError) {
	var doc yaml.Node
	if err := yaml.Unmarshal(data, &doc); err != nil {
		return nil, &syntaxError{0, err.Error()}
	}
	if len(doc.Content) == 0 {
		return nil, &syntaxError{0, "the file is empty"}
	}
	return doc.Content[0], nil
}
