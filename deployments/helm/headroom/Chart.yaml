apiVersion: v2
name: headroom
description: A predictive scale-out controller for cloud databases
type: application
version: 0.1.0
