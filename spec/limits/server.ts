// Run by worst-case.spec.ts under a small heap. It answers each message with what it has used so far.
import express from 'express'
import * as t from 'io-ts'
import { defineContract, endpoint } from 'tenantry/contracts'
import {
  blobLinks,
  clientState,
  contractRouter,
  jwtBearer,
  problemDetails,
  requestContext,
  tenantFromHeader,
} from 'tenantry/express'
import { managementRouter, ownTenantsRouter } from 'tenantry/management'
import { z } from 'zod'
import { openStore, signer, tenantryOn } from './set-up.js'

const [, , folder] = process.argv
const store = await openStore(folder)
const tenantry = tenantryOn(store, folder, { events: {} })
// With code of the application's in the checker, a write's author is judged in another way.
const withVeto = tenantryOn(store, folder, { veto: () => false })
const { tenants, roleDirectory, blobs } = tenantry

const Tree = t.recursion('Tree', (self) => t.array(self))
const ZodTree = z.lazy(() => z.array(ZodTree))
const parts = {
  'io-ts': {
    params: t.type({ id: t.string }),
    query: t.partial({ n: t.array(t.number) }),
    body: t.partial({ list: t.array(t.string), map: t.record(t.string, t.string), tree: Tree }),
  },
  zod: {
    params: z.object({ id: z.string() }),
    query: z.object({ n: z.array(z.number()).optional() }),
    body: z.object({ list: z.array(z.string()), map: z.record(z.string(), z.string()), tree: ZodTree }).partial(),
  },
}
const own = (name) =>
  contractRouter(
    defineContract(name, { save: endpoint({ method: 'PUT', path: '/:id', access: 'authenticated', ...parts[name] }) }),
    { save: () => undefined },
  )

const server = express()
  .use('/files', blobLinks({ blobs, tenants }))
  .use(
    requestContext({
      authenticate: jwtBearer(signer.options),
      tenantResolvers: [tenantFromHeader()],
      tenants,
      roleDirectory,
    }),
  )
  .use('/api', managementRouter({ tenantry }), ownTenantsRouter({ tenantry }))
  .use('/veto', managementRouter({ tenantry: withVeto }))
  .get('/state', clientState({ tenantry }))
  .get('/features', clientState({ features: tenantry.features }))
  .use('/io-ts', own('io-ts'))
  .use('/zod', own('zod'))
  .use(problemDetails())
  .listen(0, '127.0.0.1', () => process.send(server.address().port))
server.keepAliveTimeout = 0

process.on('disconnect', () => process.exit())
process.on('message', (asked) => {
  if (asked === 'heap') gc()
  const { user, system } = process.cpuUsage()
  process.send({ cpuMs: (user + system) / 1000, heapBytes: process.memoryUsage().heapUsed })
})
