from .session.recording import record as record
from .simulation import simulate as simulate
