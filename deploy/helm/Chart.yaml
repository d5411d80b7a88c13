apiVersion: v2
name: tocsin
description: The emergency alert server for 3GPP mission-critical networks
type: application
version: 0.1.0
appVersion: 0.1.0
# For the disruption budgets' unhealthyPodEvictionPolicy.
kubeVersion: ">=1.27.0-0"
keywords: [mcptt, mcx, frmcs, emergency, kafka]
