# It has no rights: Tocsin never calls Kubernetes.
apiVersion: v1
kind: ServiceAccount
{{ include "tocsin.metadata" (dict "root" . "annotations" (.Values.serviceAccount).annotations) }}
automountServiceAccountToken: false
