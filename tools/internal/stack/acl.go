package stack

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Grant is one operation that Kafka allows one user, in the lower case of Strimzi's resource types.
type Grant struct {
	User, Operation string
	// Kind is "topic" or "group". Name is the resource's whole name, or its start if Prefix is set.
	Kind, Name string
	Prefix     bool
}

// ReadGrants returns the ACLs that a source tree ships, in deploy/strimzi/users.yaml.
func ReadGrants(root string) ([]Grant, error) {
	file := filepath.Join(root, "deploy/strimzi/users.yaml")
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	var all []Grant
	for document := range strings.SplitSeq(string(text), "\n---\n") {
		var user struct {
			Metadata struct{ Name string }
			Spec     struct {
				Authorization struct {
					ACLs []struct {
						Resource struct {
							Type, Name  string
							PatternType string `yaml:"patternType"`
						}
						Operations []string
					}
				}
			}
		}
		if err := yaml.Unmarshal([]byte(document), &user); err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
		for _, acl := range user.Spec.Authorization.ACLs {
			for _, operation := range acl.Operations {
				r := acl.Resource
				all = append(all, Grant{user.Metadata.Name, strings.ToLower(operation), r.Type, r.Name, r.PatternType == "prefix"})
			}
		}
	}
	if len(all) == 0 {
		return nil, fmt.Errorf("%s grants nothing", file)
	}
	return all, nil
}

// SCRAM is the name of the listener on which the users of KafkaConfig.Grants sign in.
const SCRAM = "SCRAM"

// PasswordMark is in every password, so that a test can look for one in a log.
const PasswordMark = "-never-log-this"

// Password returns a Kafka user's password.
func Password(user string) string { return user + PasswordMark }

// authorizerProperties leave Plaintext open to everything, and hold every other listener to the ACLs.
var authorizerProperties = map[string]string{
	"authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
	"super.users":           "User:ANONYMOUS",

	"listener.name.scram.sasl.enabled.mechanisms":        "SCRAM-SHA-512",
	"listener.name.scram.scram-sha-512.sasl.jaas.config": "org.apache.kafka.common.security.scram.ScramLoginModule required;",
}

// credentialArgs returns the arguments with which `kafka-storage format` makes each user.
func credentialArgs(grants []Grant) (args []string) {
	for _, g := range grants {
		credential := fmt.Sprintf("SCRAM-SHA-512=[name=%s,password=%s]", g.User, Password(g.User))
		if !slices.Contains(args, credential) {
			args = append(args, "--add-scram", credential)
		}
	}
	return args
}

func (k *Kafka) allow(ctx context.Context, grants []Grant) error {
	request := kmsg.NewPtrCreateACLsRequest()
	for _, g := range grants {
		operation, operationErr := kmsg.ParseACLOperation(g.Operation)
		kind, kindErr := kmsg.ParseACLResourceType(g.Kind)
		if err := errors.Join(operationErr, kindErr); err != nil {
			return fmt.Errorf("grant %+v: %w", g, err)
		}
		acl := kmsg.CreateACLsRequestCreation{
			Principal: "User:" + g.User, Host: "*", PermissionType: kmsg.ACLPermissionTypeAllow, Operation: operation,
			ResourceType: kind, ResourceName: g.Name, ResourcePatternType: kmsg.ACLResourcePatternTypeLiteral,
		}
		if g.Prefix {
			acl.ResourcePatternType = kmsg.ACLResourcePatternTypePrefixed
		}
		request.Creations = append(request.Creations, acl)
	}
	client, err := kgo.NewClient(kgo.SeedBrokers(k.Addrs(Plaintext)...))
	if err != nil {
		return err
	}
	defer client.Close()
	response, err := request.RequestWith(ctx, client)
	if err != nil {
		return err
	}
	for i, result := range response.Results {
		if err := kerr.ErrorForCode(result.ErrorCode); err != nil {
			return fmt.Errorf("grant %+v: %w", grants[i], err)
		}
	}
	return nil
}
