import express from 'express'
import request from 'supertest'
import { createContext, createTenantry, numberFeature, permission, permissionGroup } from 'tenantry'
import { jwtBearer, problemDetails, requestContext } from 'tenantry/express'
import { managementPermissions, managementRouter } from 'tenantry/management'
import { createTokenSigner } from 'tenantry/testing'

export const signer = createTokenSigner()
export const acme = (userId) => ({ tenantId: 'acme', userId })
export const role = (name) => ({ tenantId: 'acme', role: name })

/** A context whose roles come from a token, and not from the store. */
export const holding = (userId, roles = []) => createContext({ tenantId: 'acme', principal: { userId, roles } })

export const optionsOn = (store) => ({
  store,
  strict: true,
  permissions: [permissionGroup('app', [permission('read'), permission('payroll')]), managementPermissions],
  roles: { owner: 'all', admin: 'all', hr: ['tenantry:roles', 'read'], member: ['read'] },
  features: [numberFeature('calls', { default: 100 })],
  quotas: { calls: { limit: 'calls', period: 'total' } },
  members: { ownerRole: 'owner' },
})

/** The tenant acme, with a member for each role that is named after it, and the host's operator `ops`. */
export const company = async (store, options = {}) => {
  const tenantry = createTenantry({ ...optionsOn(store), ...options })
  await tenantry.transaction(async (tx) => {
    await tx.tenants.create({ id: 'acme' })
    await tx.members.add({ tenantId: null, userId: 'ops' }, ['owner'])
    for (const name of ['owner', 'admin', 'hr', 'member']) await tx.members.add(acme(name), [name])
  })
  const as = async (userId) => ({
    as: await tenantry.contextFor(userId === 'ops' ? { tenantId: null, userId } : acme(userId)),
  })
  return { ...tenantry, tenantry, as, call: callsTo(tenantry) }
}

/** As in `call('owner', 'PUT /roles/clerk')`, to the management API and to whatever `mount` adds. */
export const callsTo = (tenantry, { context = { tenantry }, mount = () => {} } = {}) => {
  const app = express().use(requestContext({ ...context, authenticate: jwtBearer(signer.options) }))
  mount(app)
  app.use(managementRouter({ tenantry }), problemDetails())
  return (userId, line, body?) => {
    const [method, path] = line.split(' ')
    const token = signer.sign({ tenantId: userId === 'ops' ? null : 'acme', userId })
    return request(app)[method.toLowerCase()](path).auth(token, { type: 'bearer' }).send(body)
  }
}
