import { randomUUID } from 'node:crypto'
import express, { type Request, Router } from 'express'
import { sql } from 'kysely'
import type { Context } from 'tenantry'
import { contextOf, receiveBlob, requirePermission, requireRecord, sendBlob, tenantIdOf } from 'tenantry/express'
import { z } from 'zod'
import type { Data, Db, Tx } from '../database.js'
import { Name, parse, refusal } from '../input.js'
import { pageSize } from '../tenantry.js'
import { teamsOf } from './teams.js'

const relations = ['viewer', 'editor'] as const

const Share = {
  /** Without one, it is no longer shared with the subject. */
  relation: z.enum(relations).optional(),
  subject: z.union([
    z.object({ userId: Name }),
    z.object({ type: z.literal('team'), id: Name, relation: z.literal('member') }),
  ]),
}

/** The row, its count against the plan and its event are committed together. */
export const addProject = async (tx: Tx, db: Db, context: Context, name: string) => {
  const [id, tenant_id, owner_id] = [randomUUID(), context.tenantId, context.principal?.userId]
  if (tenant_id === null || owner_id === undefined) throw refusal(403, 'Only a user of a tenant can own a project.')
  const project = { tenant_id, id, owner_id, name, status: 'open', created_at: new Date().toISOString() }
  await tx.quotas.projects.consume(context)
  await db.insertInto('projects').values(project).execute()
  await tx.events.record(context, 'project.created', { id, name })
  return project
}

export const projectRoutes = ({ tenantry, dbFor, write }: Data): Router => {
  const { permissions, records, recordManager, members, settings, blobs } = tenantry
  const may = (relation: 'view' | 'edit' | 'manage') => requireRecord(records, `project:${relation}`)
  const recordOf = (req: Request<{ id: string }>) => ({
    tenantId: tenantIdOf(req),
    type: 'project' as const,
    id: req.params.id,
  })
  const filesOf = (req: Request) => blobs.container(contextOf(req))
  const router = Router()

  router.get('/', async (req, res) => {
    const { page } = parse(req.query, { page: z.coerce.number().int().min(1).max(100_000).default(1) })
    const context = contextOf(req)
    const size = await settings.get(context, pageSize)
    // The rule that guards one project also filters the list, tenant included, so the database does the paging.
    const visible = await records.filter(context, 'project:view')
    const rows = await dbFor(context)
      .selectFrom('projects')
      .select(['id', 'name', 'status', 'owner_id'])
      .where(visible.into(sql<boolean>))
      .orderBy('created_at', 'desc')
      .orderBy('id')
      .offset((page - 1) * size)
      .limit(size + 1)
      .execute()
    const shown = rows.slice(0, size)
    const granted = await records.granted(
      context,
      'project',
      shown.map(({ id }) => id),
    )
    const items = shown.map((row) => ({ ...row, may: [...(granted.get(row.id) ?? [])] }))
    res.json({ page, items, more: rows.length > size })
  })

  router.post('/', requirePermission(permissions, 'projects:create'), express.json(), async (req, res) => {
    const { name } = parse(req.body, { name: Name })
    res.status(201).json(await write(contextOf(req), (tx, db) => addProject(tx, db, contextOf(req), name)))
  })

  router.patch('/:id', may('edit'), express.json(), async (req, res) => {
    const { status } = parse(req.body, { status: z.enum(['open', 'done']) })
    const [context, { tenantId, id }] = [contextOf(req), recordOf(req)]
    await write(context, async (tx, db) => {
      const row = db.updateTable('projects').set({ status }).where('tenant_id', '=', tenantId).where('id', '=', id)
      const changed = await row.where('status', '!=', status).returning(['id', 'name']).executeTakeFirst()
      if (changed) await tx.events.record(context, status === 'done' ? 'project.finished' : 'project.reopened', changed)
    })
    res.sendStatus(204)
  })

  router.delete('/:id', may('manage'), async (req, res) => {
    const [context, record] = [contextOf(req), recordOf(req)]
    // The files go first, so that a failure leaves a project that can be deleted again.
    for await (const { name } of filesOf(req).list({ prefix: `${record.id}/` })) await filesOf(req).delete(name)
    await write(context, async (tx, db) => {
      const row = db.deleteFrom('projects').where('tenant_id', '=', record.tenantId).where('id', '=', record.id)
      const deleted = await row.returning(['id', 'name']).executeTakeFirst()
      if (deleted === undefined) return
      await tx.recordManager.forget(record, { by: context })
      await tx.quotas.projects.release(context)
      await tx.events.record(context, 'project.deleted', deleted)
    })
    res.sendStatus(204)
  })

  router.get('/:id/shares', may('manage'), async (req, res) => {
    const record = recordOf(req)
    const users = (await members.list(record.tenantId)).map(({ userId }) => ({ userId }))
    const teams = await teamsOf(dbFor(contextOf(req)), record.tenantId)
    res.json({
      shares: await recordManager.sharesOf(record),
      subjects: [...users, ...teams.map((id) => ({ type: 'team', id, relation: 'member' }))],
      viewers: await records.whoCan(record, 'view'),
    })
  })

  // A subject has one relation, so sharing an editor as viewer lowers them.
  router.put('/:id/shares', may('manage'), express.json(), async (req, res) => {
    const [as, record, { relation, subject }] = [contextOf(req), recordOf(req), parse(req.body, Share)]
    await write(as, async (tx, db) => {
      if (relation && 'id' in subject && !(await teamsOf(db, record.tenantId)).includes(subject.id))
        throw refusal(404, `The team ${subject.id} is no longer there.`)
      if (relation) await tx.recordManager.share(record, relation, subject, { as })
      for (const other of relations)
        if (other !== relation) await tx.recordManager.unshare(record, other, subject, { as })
    })
    res.sendStatus(204)
  })

  router.get('/:id/files', may('view'), async (req, res) => {
    const [prefix, files] = [`${req.params.id}/`, [] as object[]]
    for await (const { name, size } of filesOf(req).list({ prefix }))
      files.push({ name: name.slice(prefix.length), size })
    res.json(files)
  })

  // The container counts the bytes against the plan's storage.
  router
    .route('/:id/files/:name')
    .get(may('view'), (req, res) => sendBlob(req, res, filesOf(req), `${req.params.id}/${req.params.name}`))
    .put(may('edit'), async (req, res) => {
      res.status(201).json(await receiveBlob(req, filesOf(req), `${req.params.id}/${req.params.name}`))
    })
    .delete(may('edit'), async (req, res) => {
      await filesOf(req).delete(`${req.params.id}/${req.params.name}`)
      res.sendStatus(204)
    })

  return router
}
