import type { ErrorRequestHandler, RequestHandler } from 'express'
import type { Contract } from '../contracts/contract.js'
import type { Endpoint } from '../contracts/endpoint.js'
import { isTenantryError } from '../core/errors.js'
import { checkDefinition } from '../core/options.js'
import { ownTypes } from '../events/types.js'
import { signedInOf } from '../express/context/signed-in.js'
import { type ContractHandlers, type ContractRequest, contractRouter } from '../express/contracts/router.js'
import { responder } from '../express/middleware.js'
import { managementContract } from './contract/index.js'
import { auditEndpoints, eventEndpoints } from './contract/reports.js'
import { checkExpectedCaller } from './expected-caller.js'
import { auditHandlers, eventHandlers } from './handlers/audit.js'
import { callerHandlers } from './handlers/callers.js'
import { editionHandlers, tenantHandlers } from './handlers/directories.js'
import { featureHandlers } from './handlers/features.js'
import { grantHandlers } from './handlers/grants.js'
import { memberHandlers, ownTenantsOf } from './handlers/members.js'
import { overviewHandlers } from './handlers/overview.js'
import { planHandlers } from './handlers/plans.js'
import { quotaHandlers } from './handlers/quotas.js'
import { recordHandlers } from './handlers/records.js'
import { roleHandlers } from './handlers/roles.js'
import { settingHandlers } from './handlers/settings.js'
import { type ManagementSource, type Parts, partsOf } from './parts.js'
import { type Handlers, type Managed, notManaged, targetOf, writeOptionsOf } from './request.js'

/** These also serve a removed tenant, since its logs outlive it. */
const logs = Object.keys({ ...auditEndpoints, ...eventEndpoints })

const handlersOf = (parts: Parts): Partial<Handlers<typeof managementContract.endpoints>> => {
  const { store, settingManager, featureManager, tenants, editions, roles, members, records, recordManager, quotas } =
    parts
  const mounted = {
    ...grantHandlers(parts),
    ...(roles && roleHandlers(roles, parts)),
    ...(members && memberHandlers(members, parts)),
    ...callerHandlers(parts),
    ...(records && recordManager && recordHandlers(records, recordManager, parts)),
    ...(settingManager && settingHandlers(settingManager)),
    ...(featureManager && featureHandlers(featureManager, parts)),
    ...(featureManager && planHandlers(featureManager)),
    ...(quotas && quotaHandlers(quotas)),
    ...(tenants && tenantHandlers(tenants, parts)),
    ...(editions && editionHandlers(editions)),
    ...(store.auditLog && auditHandlers(parts)),
    ...(store.policy.recorder && eventHandlers(parts.events?.types ?? ownTypes, parts)),
  }
  return { ...mounted, ...overviewHandlers(mounted, parts) }
}

/**
 * The API by which administrators change grants, roles, members, settings, features, tenants and editions. Mount it
 * after `requestContext`.
 *
 * @example
 * app.use('/admin/api', managementRouter({ tenantry }))
 */
export const managementRouter = (source: ManagementSource): RequestHandler => {
  const parts = partsOf(source, 'managementRouter')
  const { permissions } = parts
  const handlers = handlersOf(parts) as Readonly<Record<string, ((request: Managed) => unknown) | undefined>>

  const serve = (name: string, endpoint: Endpoint) => async (request: ContractRequest) => {
    request.res.setHeader('Cache-Control', 'no-store')
    checkExpectedCaller(request.req, request.context)
    const named = (request.query as { tenantId?: string } | undefined)?.tenantId
    const tenantId = await targetOf(parts, request.context, named, logs.includes(name))
    const handler = handlers[name]
    if (handler === undefined) throw notManaged()
    return handler({ ...request, tenantId, write: writeOptionsOf(parts, endpoint, request) })
  }

  const served = Object.fromEntries(
    Object.entries(managementContract.endpoints).map(([name, endpoint]) => [name, serve(name, endpoint)]),
  )
  return contractRouter(managementContract as Contract, served as ContractHandlers<Contract>, { permissions })
}

/**
 * Answers `GET /me/tenants` for a caller whose token names no tenant. `requestContext` refuses such a request before
 * any router sees it, so this is an error handler. Mount it beside `managementRouter`.
 *
 * @example
 * app.use('/admin/api', managementRouter({ tenantry }), ownTenantsRouter({ tenantry }))
 */
export const ownTenantsRouter = (source: ManagementSource): ErrorRequestHandler => {
  const parts = partsOf(source, 'ownTenantsRouter')
  const { members } = parts
  checkDefinition(members !== undefined, 'ownTenantsRouter needs members, the result of createMemberDirectory.')
  const { method, path } = managementContract.endpoints.listOwnTenants

  const respond = responder(async (req, res) => {
    const query = new URLSearchParams(/\?([^#]*)/.exec(req.url)?.[1])
    const page = {
      after: query.get('after') ?? undefined,
      limit: query.has('limit') ? Number(query.get('limit')) : undefined,
    }
    res.setHeader('Cache-Control', 'no-store')
    res.json(await ownTenantsOf(members, parts, req, page))
  })

  return (error, req, res, next) => {
    const isTenantless = isTenantryError(error, 'tenant-required') && signedInOf(req)?.identity.tenantless === true
    if (isTenantless && req.method === method && req.path === path) respond(req, res, next)
    else next(error)
  }
}
