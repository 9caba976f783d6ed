# Put your own host here, and the controller's addresses in web.trusted_proxies.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: web
  annotations:  # for ingress-nginx; tell any other controller the same
    nginx.ingress.kubernetes.io/backend-protocol: HTTPS
    nginx.ingress.kubernetes.io/proxy-body-size: 32m  # client lists
    nginx.ingress.kubernetes.io/proxy-connect-timeout: "2"  # and then the other copy is tried
    nginx.ingress.kubernetes.io/proxy-read-timeout: "300"
spec:
  tls: [{hosts: [desk.example.com], secretName: web-tls}]
  rules:
    - host: desk.example.com
      http:
        paths: [{path: /, pathType: Prefix, backend: {service: {name: web, port: {name: web}}}}]
