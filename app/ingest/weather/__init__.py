"""Weather files: bytes to points, in the variables' own units."""

from app.ingest.weather.model import Points, WeatherFile, WeatherOptions
from app.ingest.weather.reader import read_weather

__all__ = ["Points", "WeatherFile", "WeatherOptions", "read_weather"]
