import { pipeline } from 'node:stream/promises'
import { makeZip } from 'client-zip'
import { Router } from 'express'
import type { Context, TenantId } from 'tenantry'
import { contextOf, requirePermission, tenantIdOf } from 'tenantry/express'
import type { Data } from '../database.js'
import type { TrackerTenantry } from '../tenantry.js'

export const nameOfTenant = async ({ tenants }: TrackerTenantry, tenantId: TenantId): Promise<string> => {
  if (tenantId === null) return "the service's staff"
  const tenant = await tenants.find(tenantId)
  return (tenant._tag === 'Some' && tenant.value.name) || tenantId
}

/** Escapes what Windows would take for a folder, a drive or a wildcard, so that a file is unpacked where it is listed. */
const portable = (name: string): string =>
  name.replace(/[%\\:*?"<>|]/g, (character) => `%${character.charCodeAt(0).toString(16)}`)

/** One file has a line for each thing that is stored, and the others are the projects' files. Nothing is held whole. */
async function* archiveOf({ tenantry }: Data, context: Context, tenantId: string) {
  async function* lines() {
    for await (const entry of tenantry.exportTenant(tenantId)) yield `${JSON.stringify(entry)}\n`
  }
  yield { name: 'records.jsonl', input: lines() }
  const files = tenantry.blobs.container(context)
  for await (const { name } of files.list()) {
    const input = await files.getOrNull(name)
    if (input !== null) yield { name: `files/${portable(name)}`, input }
  }
}

export const tenantRoutes = (data: Data): Router => {
  const { tenantry } = data
  const { permissions, events, members } = tenantry
  const router = Router()

  router.get('/activity', requirePermission(permissions, 'tenantry:audit'), async (req, res) => {
    res.json(await events.list({ tenantId: tenantIdOf(req), limit: 4 }))
  })

  router.post('/leave', async (req, res) => {
    const as = contextOf(req)
    await members.remove({ tenantId: tenantIdOf(req), userId: as.principal?.userId ?? '' }, { as })
    res.sendStatus(204)
  })

  router.get('/export', requirePermission(permissions, 'tenant:data'), async (req, res) => {
    await pipeline(makeZip(archiveOf(data, contextOf(req), tenantIdOf(req))), res.attachment('export.zip'))
  })

  // Its rows and files go too. A consumer in jobs.ts cancels its subscription.
  router.delete('/', requirePermission(permissions, 'tenant:data'), async (req, res) => {
    await tenantry.eraseTenant(tenantIdOf(req), { by: contextOf(req) })
    res.sendStatus(204)
  })

  return router
}
