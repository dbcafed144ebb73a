// The server of keys.bench.ts. One route takes keys and JWTs, and it answers each message with its CPU time.
import express from 'express'
import { jwtBearer, problemDetails, requestContext, requirePermission } from 'tenantry/express'
import { openApp } from './keys.bench.js'

const [place, secret] = process.argv.slice(2)
const tenantry = await openApp(JSON.parse(place))
const server = express()
  .use(
    requestContext({ tenantry, authenticate: jwtBearer({ secret, algorithms: ['HS256'], tenantClaim: 'tenant_id' }) }),
  )
  .get('/reports', requirePermission(tenantry.permissions, 'read'), (_req, res) => void res.json({ pageSize: 50 }))
  .use(problemDetails())
  .listen(0, '127.0.0.1', () => process.send(server.address().port))

process.on('message', () => {
  const { user, system } = process.cpuUsage()
  process.send(user + system)
})
process.on('disconnect', () => process.exit())
