export { contextOf, tenantIdOf } from './context/context-of.js'
export { requireAuthentication, requireFeature, requirePermission, requireTenant } from './guards/guards.js'
export type { Authenticate, Identity } from './context/identity.js'
export { jwtBearer } from './jwt/bearer.js'
export type { JwtBearerOptions, JwtIssuerOptions, JwtPayload } from './jwt/options.js'
export type { Middleware } from './middleware.js'
export { type ErrorMiddleware, problemDetails } from './errors/problem-details.js'
export { protectedResource, type ProtectedResourceOptions } from './protected-resource.js'
export { requireQuota } from './guards/quota.js'
export { requireRecord } from './guards/record.js'
export { requestContext, type RequestContextOptions } from './context/request-context.js'
export { identityOf, requireIdentity } from './context/require-identity.js'
export {
  tenantFromCookie,
  tenantFromHeader,
  tenantFromQuery,
  tenantFromSubdomain,
  type TenantResolver,
} from './context/tenant-resolvers.js'

export { blobLinks } from './blobs/links.js'
export { receiveBlob } from './blobs/receive.js'
export { sendBlob } from './blobs/send.js'

export {
  expressModule,
  expressOptions,
  type NamedMiddleware,
  pipelineKey,
  requestContextKey,
} from './modules/module.js'
export { scopeOf } from './modules/scope.js'
export { type Served, serveApplication } from './modules/server.js'

export {
  type ContractHandlers,
  type ContractRequest,
  contractRouter,
  type ContractRouterOptions,
} from './contracts/router.js'

export { clientState } from './client-state.js'
