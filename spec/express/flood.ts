// Run by floods.spec.ts with --expose-gc. It prints how far the heap grows in a flood that follows a like one.
import { createTenantDirectory, createStore } from 'tenantry'
import { jwtBearer, requestContext, tenantFromHeader } from 'tenantry/express'
import { createTokenSigner } from 'tenantry/testing'
import { memoryAdapter } from '../support/adapters.js'
import { runInline } from '../support/guarded-app.js'

const length = 12_000
const signer = createTokenSigner()
const identify = requestContext({
  authenticate: jwtBearer(signer.options),
  tenants: createTenantDirectory({
    store: createStore(memoryAdapter(), { cache: { maxEntries: 100, maxStaleMs: Infinity } }),
  }),
  tenantResolvers: [tenantFromHeader()],
})

const floods = {
  'made-up tokens': (id) => ({ authorization: `Bearer ${id}.${id}.${id}` }),
  'made-up tenants': (id) => ({ 'x-tenant-id': id }),
  'made-up cultures': (id) => ({ 'accept-language': `en-${id.slice(-8)}, x-${id}` }),
  'real tokens': (id) => ({ authorization: `Bearer ${signer.sign({ tenantId: null, userId: id })}` }),
}

let serial = 0
const heapAfter = (headersFor, outcomes) => {
  for (let at = 0; at < length; at++) {
    const { calls } = runInline([identify], headersFor(String(serial++).padStart(100, '0')))
    outcomes.add(calls.map(([error]) => error?.code ?? 'admitted').join())
  }
  globalThis.gc()
  return process.memoryUsage().heapUsed
}

// Stack traces of refusals would take most of the time.
Error.stackTraceLimit = 0
const results = Object.entries(floods).map(([name, headersFor]) => {
  const outcomes = new Set()
  const before = heapAfter(headersFor, outcomes)
  const bytesPerRequest = (heapAfter(headersFor, outcomes) - before) / length
  return { name, outcomes: [...outcomes], bytesPerRequest }
})
console.log(JSON.stringify(results))
