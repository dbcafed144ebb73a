import { createContext, createTenantry, memoryStore, permission, permissionGroup, toggleFeature } from 'tenantry'
import { managementPermissions } from 'tenantry/management'

const reports = toggleFeature('reports', { default: false })

export const options = {
  permissions: [
    permissionGroup('tickets', [
      permission('tickets:list', { children: [permission('tickets:export')] }),
      permission('tickets:close'),
      permission('tickets:report', { requiresFeatures: [reports] }),
      permission('on leave'),
    ]),
    managementPermissions,
  ],
  features: [reports],
  roles: { admin: 'all', viewer: ['tickets:list'], closer: ['tickets:close'] },
  scopes: { 'tickets.all': ['tickets:list', 'tickets:close'], 'tickets.read': ['tickets:list'] },
}

export const setUp = (more = {}) => createTenantry({ store: memoryStore(), ...options, ...more })

/** The administrator u1 of acme, with these scopes. */
export const caller = (scopes?, principal = {}, tenantId = 'acme') =>
  createContext({ tenantId, principal: { userId: 'u1', roles: ['admin'], scopes, ...principal } })

export const challengeOf = (error) => error.headers?.['WWW-Authenticate']

export const asking = (scope) => `Bearer error="insufficient_scope", scope="${scope}"`
