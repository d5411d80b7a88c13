package doctor_test

import (
	"testing"

	"github.com/twmb/franz-go/pkg/kmsg"
)

func TestSlowFailoverSettingsAreAdvisedAgainst(t *testing.T) {
	examine := func(settings map[string]string, wanted ...string) {
		cluster, p := startKafka(t)
		cluster.ControlKey(int16(kmsg.DescribeConfigs), func(r kmsg.Request) (kmsg.Response, error, bool) {
			cluster.KeepControl()
			asked := r.(*kmsg.DescribeConfigsRequest).Resources[0]
			resource := kmsg.DescribeConfigsResponseResource{ResourceType: asked.ResourceType, ResourceName: asked.ResourceName}
			for name, value := range settings {
				resource.Configs = append(resource.Configs, kmsg.DescribeConfigsResponseResourceConfig{Name: name, Value: &value})
			}
			response := r.ResponseKind().(*kmsg.DescribeConfigsResponse)
			response.Resources = append(response.Resources, resource)
			return response, nil, asked.ResourceType == kmsg.ConfigResourceTypeBroker
		})
		finds(t, p, wanted...)
	}
	examine(map[string]string{"broker.session.timeout.ms": "9000", "process.roles": "broker,controller"},
		"warning broker failover: session is 9s", "warning broker failover: a controller runs in 3 brokers")
	examine(map[string]string{"broker.session.timeout.ms": "2500", "process.roles": "broker"}, "ok broker failover: 2.5s")
	examine(nil, "skipped broker failover: broker.session.timeout.ms=2500")
}
