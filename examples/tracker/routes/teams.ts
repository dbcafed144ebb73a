import express, { type Request, Router } from 'express'
import { contextOf, requirePermission, requireRecord, tenantIdOf } from 'tenantry/express'
import type { Data, Db } from '../database.js'
import { Name, parse, refusal } from '../input.js'

export const teamsOf = async (db: Db, tenantId: string): Promise<string[]> => {
  const rows = await db.selectFrom('teams').select('id').where('tenant_id', '=', tenantId).orderBy('id').execute()
  return rows.map(({ id }) => id)
}

/** A team is a record, and its members are those with whom it is shared. */
export const teamRoutes = ({ tenantry, dbFor, write }: Data): Router => {
  const { permissions, records, recordManager } = tenantry
  const mayManage = requireRecord(records, 'team:manage')
  const teamOf = (req: Request<{ id: string }>) => ({
    tenantId: tenantIdOf(req),
    type: 'team' as const,
    id: req.params.id,
  })
  const router = Router().use(requirePermission(permissions, 'people:view'))

  router.get('/', async (req, res) => {
    const tenantId = tenantIdOf(req)
    const teams = (await teamsOf(dbFor(contextOf(req)), tenantId)).map(async (id) => ({
      id,
      members: await records.whoCan({ tenantId, type: 'team', id }, 'member'),
    }))
    res.json(await Promise.all(teams))
  })

  router.post('/', requirePermission(permissions, 'tenantry:roles'), express.json(), async (req, res) => {
    const team = { tenant_id: tenantIdOf(req), id: parse(req.body, { name: Name }).name }
    const made = await write(contextOf(req), (_tx, db) =>
      db
        .insertInto('teams')
        .values(team)
        .onConflict((row) => row.doNothing())
        .returning('id')
        .executeTakeFirst(),
    )
    if (made === undefined) throw refusal(409, `There is already a team named ${team.id}.`)
    res.sendStatus(204)
  })

  router.delete('/:id', mayManage, async (req, res) => {
    const [by, team] = [contextOf(req), teamOf(req)]
    await write(by, async (tx, db) => {
      await tx.recordManager.forget(team, { by })
      await db.deleteFrom('teams').where('tenant_id', '=', team.tenantId).where('id', '=', team.id).execute()
    })
    res.sendStatus(204)
  })

  router.put('/:id/members/:userId', mayManage, async (req, res) => {
    await recordManager.share(teamOf(req), 'member', { userId: req.params.userId }, { as: contextOf(req) })
    res.sendStatus(204)
  })

  router.delete('/:id/members/:userId', async (req, res) => {
    const [context, { userId }] = [contextOf(req), req.params]
    // Anyone may leave, so that is only recorded as theirs. Taking someone else out needs their authority.
    const leaving = userId === context.principal?.userId && context.principal.scopes === undefined
    await recordManager.unshare(teamOf(req), 'member', { userId }, leaving ? { by: context } : { as: context })
    res.sendStatus(204)
  })

  return router
}
