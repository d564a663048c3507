"""What the product is measured against: the least that each job can cost, and the way tutorials do it."""

import hashlib
import hmac
import json
import os
import sqlite3
import threading

import psycopg
from flask import Flask, request
from flask_sqlalchemy import SQLAlchemy
from sqlalchemy import event, select

URL, SECRET = os.environ["DATABASE_URL"], os.environ["RAZORPAY_WEBHOOK_SECRET"].encode()
IS_SQLITE = URL.startswith("sqlite")
BEGIN = "BEGIN IMMEDIATE" if IS_SQLITE else "BEGIN"

app = Flask(__name__)
app.config["SQLALCHEMY_DATABASE_URI"] = URL.replace("postgresql://", "postgresql+psycopg://")
db = SQLAlchemy(app)
this_thread = threading.local()


class User(db.Model):
    __tablename__ = "base_users"
    id = db.Column(db.Integer, primary_key=True)
    external_id = db.Column(db.Text, unique=True)
    balance = db.Column(db.BigInteger)


class Key(db.Model):
    __tablename__ = "base_keys"
    digest = db.Column(db.Text, primary_key=True)


class Order(db.Model):
    __tablename__ = "base_orders"
    id = db.Column(db.Text, primary_key=True)
    user_id = db.Column(db.ForeignKey("base_users.id"))
    status = db.Column(db.Text)


class Event(db.Model):
    __tablename__ = "base_events"
    id = db.Column(db.Text, primary_key=True)
    body = db.Column(db.LargeBinary)


class Spend(db.Model):
    __tablename__ = "base_spends"
    __table_args__ = (db.UniqueConstraint("user_id", "key"),)
    id = db.Column(db.Integer, primary_key=True)
    user_id = db.Column(db.ForeignKey("base_users.id"))
    key = db.Column(db.Text)
    amount = db.Column(db.BigInteger)


def make_durable(connection, _record=None):
    connection.isolation_level = None
    for pragma in ("busy_timeout=15000", "journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
        connection.execute(f"PRAGMA {pragma}")


if IS_SQLITE:
    with app.app_context():
        event.listen(db.engine, "connect", make_durable)
        event.listen(db.engine, "begin", lambda connection: connection.exec_driver_sql(BEGIN))


def driver():
    if not hasattr(this_thread, "connection"):
        this_thread.connection = connect()
    return this_thread.connection


def connect():
    if not IS_SQLITE:
        return psycopg.connect(URL, autocommit=True)
    connection = sqlite3.connect(URL.removeprefix("sqlite:///"))
    make_durable(connection)
    return connection


def run(sql, *values):
    return driver().execute(sql if IS_SQLITE else sql.replace("?", "%s"), values)


def signed_body():
    body = request.get_data()
    assert hmac.compare_digest(hmac.digest(SECRET, body, "sha256").hex(), request.headers["X-Razorpay-Signature"])
    return body


def user_for_key(external_id):
    digest = hashlib.sha256(request.headers["Authorization"].removeprefix("Bearer ").encode()).hexdigest()
    query = "SELECT u.id, u.balance FROM base_keys k, base_users u WHERE k.digest = ? AND u.external_id = ?"
    return run(query, digest, external_id).fetchall()[0]


@app.get("/health")
def health():
    return {}


@app.post("/floor")
def floor():
    run(
        "INSERT INTO base_events VALUES (?, ?) ON CONFLICT DO NOTHING",
        request.headers["X-Razorpay-Event-Id"],
        signed_body(),
    )
    return {"status": "ok"}


@app.post("/tutorial")
def tutorial():
    body, event_id = signed_body(), request.headers["X-Razorpay-Event-Id"]
    if not db.session.get(Event, event_id):
        order_id = json.loads(body)["payload"]["payment"]["entity"]["order_id"]
        order = db.session.scalars(select(Order).where(Order.id == order_id).with_for_update()).one()
        order.status = "paid"
        db.session.get(User, order.user_id).balance += 50
        db.session.add(Event(id=event_id, body=body))
        db.session.commit()
    return {"status": "ok"}


@app.get("/api/v1/customers/<external_id>/entitlements")
def read(external_id):
    return {"credits": user_for_key(external_id)[1]}


@app.post("/api/v1/customers/<external_id>/credits/spend")
def spend(external_id):
    user_id, amount = user_for_key(external_id)[0], request.json["amount"]
    run(BEGIN)
    taken = "UPDATE base_users SET balance = balance - ? WHERE id = ? AND balance >= ? RETURNING balance"
    balance = run(taken, amount, user_id, amount).fetchall()[0][0]
    noted = "INSERT INTO base_spends (user_id, key, amount) VALUES (?, ?, ?) ON CONFLICT DO NOTHING RETURNING id"
    is_new = run(noted, user_id, request.headers["Idempotency-Key"], amount).fetchall()
    run("COMMIT" if is_new else "ROLLBACK")
    return {"credits": balance}
