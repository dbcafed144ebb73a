import express, { type Request, Router } from 'express'
import { contextOf, tenantIdOf } from 'tenantry/express'
import { z } from 'zod'
import type { Data } from '../database.js'
import { parse, refusal } from '../input.js'
import { nameOfTenant } from './tenant.js'

const NewVisit = { userId: z.string(), reason: z.string().trim().min(1, 'A reason is needed.') }

/** A visit is a key that acts as a member for an hour, with a member of staff as its actor. */
export const supportRoutes = ({ tenantry }: Data): Router => {
  const visitOf = async (req: Request) => {
    const { userId, clientId, actor } = contextOf(req).principal ?? {}
    const keys = actor ? await tenantry.apiKeys.list(tenantIdOf(req), { userId }) : []
    const visit = keys.find(({ id }) => clientId === `key:${id}`)
    if (visit === undefined) throw refusal(404, 'This is no support visit.')
    return visit
  }
  return Router()
    .post('/support/:tenantId/visits', express.json(), async (req, res) => {
      const scopes = ['projects.write', 'people:view']
      const visit = { tenantId: req.params.tenantId, ...parse(req.body, NewVisit), scopes }
      res.status(201).json(await tenantry.impersonate(visit, { as: contextOf(req) }))
    })
    .get('/visit', async (req, res) => {
      const { tenantId, userId, until } = await visitOf(req)
      res.json({ tenantId, name: await nameOfTenant(tenantry, tenantId), userId, until })
    })
    .delete('/visit', async (req, res) => {
      const { tenantId, id } = await visitOf(req)
      // A visit may always end itself, so this is only recorded as the caller's.
      await tenantry.apiKeys.revoke({ tenantId, id }, { by: contextOf(req) })
      res.sendStatus(204)
    })
}
